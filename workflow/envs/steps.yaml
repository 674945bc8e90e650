# For `snakemake --sdm conda`: all that ballistic needs, S3 included, but Snakemake, which no step
# imports. The steps take ballistic itself from where the run started.
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - boto3>=1.36
  - cloudpickle>=3.1
  - cryptography>=43
  - dask-core>=2026.8
  - dask-jobqueue>=0.9,<0.10
  - distributed>=2026.8
  - fonttools>=4.28.2
  - jinja2>=3.1
  - llvmlite>=0.50
  - markupsafe>=3.0
  - matplotlib-base>=3.11
  - mpmath>=1.3
  - numba>=0.68,<0.69
  - numcodecs>=0.16
  - numpy>=2.4
  - pandas>=3.0
  - pillow>=11
  - psutil>=7.0
  - pydantic>=2.14
  - pyyaml>=6.0
  - scipy>=1.17
  - threadpoolctl>=3.5
  - tqdm>=4.67
  - urllib3>=2.3
  - xarray>=2026.9
  - zarr>=3.1
