# Python, a current R, and every R package of rankr's that conda-forge has for it. In the clone:
#
#   conda env create --file environment.yml && conda activate rankr
#   rankr install-r
name: rankr
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - r-base>=4.5
  - rpy2>=3.6
  - r-earth
  - r-gbm
  - r-glmnet
  - r-knockoff
  - r-mgcv
  - r-ranger
  - r-reticulate
  - r-survival
  - r-susier
  # What gamsel needs, so that `rankr install-r` has only it and LassoSIR to build.
  - r-foreach
  - r-mda
  - pip
  - pip:
      - --editable .[files,genetics]
