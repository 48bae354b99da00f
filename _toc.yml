format: jb-book
root: book/intro
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: book/why
      - file: book/quantiles
      - file: book/mmd
      - file: book/penalty
      - file: book/movements
      - file: book/solver
  - caption: The negative kernel
    numbered: 1
    chapters:
      - file: book/cone
      - file: book/heat
      - file: book/stefan
      - file: book/uniform
      - file: book/gaussian
      - file: book/limits
      - file: book/algorithm1
  - caption: The positive kernel
    numbered: 1
    chapters:
      - file: book/drift
      - file: book/positive
  - caption: Beyond the paper
    numbered: 1
    chapters:
      - file: book/fractional
      - file: book/arrival
      - file: book/exponential
      - file: book/atoms
      - file: book/unpenalised
      - file: book/plane
  - caption: In practice
    numbered: 1
    chapters:
      - file: book/data
      - file: book/playground
      - file: book/speed
  - caption: In closing
    chapters:
      - file: book/outlook
  - caption: Reference
    chapters:
      - file: book/reproduction
      - file: book/notation
      - file: book/api
      - file: book/bibliography
