# rattler-build build -r recipe -c conda-forge
context:
  version: 1.1.0

package:
  name: gnuradio-timerev
  version: ${{ version }}

source:
  path: ..

build:
  number: 0
  skip: win
  script:
    - >-
      cmake -S . -B build -G Ninja ${CMAKE_ARGS} -DCMAKE_INSTALL_PREFIX="$PREFIX"
      -DPython_EXECUTABLE="$PYTHON" -DGR_PYTHON_DIR="$SP_DIR"
    - cmake --build build --parallel "$CPU_COUNT"
    - cmake --install build

requirements:
  build:
    - ${{ compiler('cxx') }}
    - ${{ stdlib('c') }}
    - cmake
    - ninja
  # The extension does not link GNU Radio, so one build serves every 3.10.
  host:
    - python
    - pybind11 >=2.12
    - libhwy
  run:
    - python
    - gnuradio-core 3.10.*
    - numpy >=1.21
    - scipy >=1.8
    - matplotlib-base >=3.5
    - rich >=13
    - threadpoolctl >=3
    - cloudpickle >=2.2
    - loky >=3.5
    - psutil >=5.9
    - tomli >=1.1

tests:
  - requirements:
      run:
        - gnuradio-grc
    script:
      - timerev doctor
      - timerev ber --engine flowgraph --snr 0 --realizations 4 --symbols 2000

about:
  summary: Time-reversal and equalized time-reversal beamforming for GNU Radio
  license: GPL-3.0-or-later
  license_file: LICENSE
