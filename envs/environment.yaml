# The library's direct dependencies, at the versions in requirements.txt.
name: sphereshift
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - cartopy==0.26.0
      - cf-xarray==0.11.3
      - cftime==1.6.6.1
      - earthaccess==0.17.0
      - filelock==4.6.1
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - matplotlib==3.11.2
      - netCDF4==1.7.5.1.post1
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - plotly==7.2.0
      - pyarrow==26.0.1
      - pyyaml==6.0.5
      - rdata==1.1.0
      - requests==2.34.2
      - scipy==1.17.1
      - snakemake[reports]==9.27.1
      - tenacity==9.2.1
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xarray==2026.9.0
      - zarr==3.1.6
