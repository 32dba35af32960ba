# conda-forge's own builds supply these. Choose another Python with --variant python=3.12.
python:
  - "3.10"
c_stdlib:
  - if: linux
    then: sysroot
    else: macosx_deployment_target
c_stdlib_version:
  - if: linux
    then: "2.17"
    else: "11.0"
