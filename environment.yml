# The official DOLFINx, with MPI, gmsh, PyTorch and compilers. make installs it into .venv. Or, in a clone:
#   conda env create -f environment.yml && conda activate gaussian-cann
name: gaussian-cann
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py=3.25
  - mpich=5
  - python-gmsh=4.15
  - pytorch-cpu=2.13
  - numpy=2.5
  - scipy=1.18
  - matplotlib-base=3.11
  - meshio=5.3
  - h5py=3.16
  - c-compiler
  - fortran-compiler
  # Without these two, MKL, VTK and Qt add 2 GB.
  - libblas=*=*openblas
  - occt=*=novtk*
  - pip
  - pip:
      - --editable .[fit]
