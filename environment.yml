# conda env create --file environment.yml, in this folder. A test keeps it in step with pyproject.toml.
name: scrlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - distributed>=2025.1
  - filelock>=3.13
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - markdown-it-py>=3
  - matplotlib>=3.10
  - mdit-py-plugins>=0.4
  - nbclient>=0.10
  - numba>=0.61
  - numpy>=2
  - openpyxl>=3.1
  - pandas>=2.2
  - papermill>=2.6
  - pillow>=10
  - pydantic>=2.9
  - pyyaml>=6
  - scipy>=1.15,<1.17  # the upper bound is pyGAM's
  - seaborn>=0.13
  - statsmodels>=0.14.4
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - traitlets>=5.14
  - typer>=0.16
  - pip
  - pip:
      - arch>=9
      - latex2mathml>=3.77
      - pygam>=0.12
      - --editable .
