# GNU Radio and the build tools, from conda-forge: conda env create -f environment.yml
name: timerev
channels:
  - conda-forge
  - nodefaults
dependencies:
  - gnuradio-core=3.10
  - gnuradio-grc
  - gnuradio-qtgui
  - gnuradio-uhd
  - gnuradio-zeromq
  # The build for Qt 5. The solver may otherwise take one for Qt 6, and every Qt sink then aborts.
  - qwt=6.3.0=*_0

  - cxx-compiler
  - cmake
  - ninja
  - libhwy
  - pybind11>=2.12
  - pip

  - numpy>=2
  - scipy
  - matplotlib-base
  - rich
  - threadpoolctl
  - cloudpickle
  - loky
  - psutil
  - tomli
  - h5py
