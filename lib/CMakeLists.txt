add_library(timerev_kernels STATIC
    acquisition.cc
    block_toeplitz.cc
    burst_errors.cc
    burst_filter.cc
    decision_rule.cc
    demodulator.cc
    design.cc
    error_counter.cc
    fft_plan.cc
    filter.cc
    header.cc
    matched_filter.cc
    one_tap.cc
    random.cc
    repetition.cc
    shaper.cc
    sounding.cc
    sync_search.cc
    synchronizer.cc
    tail.cc
    tones.cc
    tracker.cc
    variant.cc
    simd/direct_convolver.cc
    simd/fft_convolver.cc
    simd/front_end.cc
    simd/gaussian.cc
    simd/matrix_convolution.cc
    simd/philox.cc
    simd/pulse_reader.cc
    simd/saturate.cc
    simd/receiver_loops.cc
    simd/scale.cc
    simd/screen.cc
    simd/slicer.cc
    simd/smoother.cc
    simd/split_rows.cc
    simd/symbol_loops.cc
    simd/symbols.cc
    simd/toeplitz.cc)
target_include_directories(timerev_kernels
    PUBLIC ${PROJECT_SOURCE_DIR}/include
    PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(timerev_kernels PRIVATE ${TIMEREV_HIGHWAY})
set_target_properties(timerev_kernels PROPERTIES CXX_VISIBILITY_PRESET hidden)
# A compiler free to fuse multiplies and adds may round a loop's body and its tail differently.
target_compile_options(timerev_kernels PRIVATE -ffp-contract=off)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    # GCC leaves x86 instructions in source order, where sums, products and shuffles come in long
    # runs that fill one kind of pipe at a time. The tuning only sets the model for mixing them.
    set_source_files_properties(simd/fft_convolver.cc PROPERTIES
        COMPILE_OPTIONS "-fschedule-insns;-fsched-pressure;-mtune=skylake-avx512")
    # Keeping a loaded vector for a later tap would take a register that the sums need.
    set_source_files_properties(simd/direct_convolver.cc simd/pulse_reader.cc PROPERTIES
        COMPILE_OPTIONS -fno-predictive-commoning)
    # Source order keeps the generator's blocks in the registers.
    set_source_files_properties(simd/philox.cc PROPERTIES COMPILE_OPTIONS -fno-tree-ter)
endif()
