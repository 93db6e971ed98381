# From the root of the checkout:  conda env create -f environment.yml
# pyproject.toml is the one list of dependencies; a test keeps this file in step with it.
name: ieeg-notebooks
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - h5py>=3.11
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - joblib>=1.4
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - mistune>=3
  - mne-base>=1.13
  - nbconvert>=7.16
  - nbformat>=5.10
  - nbval>=0.11
  - nilearn>=0.11
  - numba>=0.61
  - numpy>=2.1
  - openpyxl>=3.1
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10
  - platformdirs>=4.1
  - pooch>=1.8
  - psutil>=7
  - pybv>=0.7.6
  - pygments>=2.17
  - pymatreader>=1.0
  - pyyaml>=6
  - scipy>=1.14
  - threadpoolctl>=3.2
  - tqdm>=4.66
  - pip
  - pip:
      - latex2mathml>=3.77
      - -e .
