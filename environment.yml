# To build, test and open the book, at the versions in the lock: conda env create -f environment.yml
name: mmdlib
channels:
  - conda-forge
dependencies:
  - python=3.13
  - pip
  - pip:
      - -c requirements.lock
      - -e .[site,test,lab]
