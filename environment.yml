# micromamba create -f environment.yml && micromamba activate bhtbp
# Snakemake is not on conda-forge, so pip installs the same pinned versions as ./run does.
name: bhtbp
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
