format: jb-book
root: book/welcome
parts:
  - caption: Foundations
    numbered: 1
    chapters:
      - file: notebooks/primer
      - file: notebooks/operators_problem
      - file: notebooks/ac_power
      - file: book/method
  - caption: Replications
    numbered: 1
    chapters:
      - file: notebooks/ga_dcopf
      - file: notebooks/rbfnn
      - file: notebooks/bat_welfare
      - file: notebooks/ga_fuzzy
      - file: notebooks/pgpl
  - caption: Results
    numbered: 1
    chapters:
      - file: notebooks/across
      - file: book/scorecard
  - caption: Markets in practice
    numbered: 1
    chapters:
      - file: notebooks/markets
      - file: notebooks/real_market
  - caption: Using lmplib
    numbered: 1
    chapters:
      - file: notebooks/own_network
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/command-line
      - file: book/case-format
      - file: book/api
        sections:
          - file: book/api/cases
          - file: book/api/markets
          - file: book/api/settlement
          - file: book/api/methods
          - file: book/api/dc
          - file: book/api/ac
          - file: book/api/search
          - file: book/api/plots
          - file: book/api/replication
      - file: data/README
      - file: book/performance
      - file: book/contributing
      - file: book/citing
      - file: book/build
      - file: book/bibliography
  - caption: "Appendix: the audits"
    chapters:
      - file: notebooks/audits/ga_dcopf
      - file: notebooks/audits/rbfnn
      - file: notebooks/audits/bat_welfare
      - file: notebooks/audits/ga_fuzzy
      - file: notebooks/audits/pgpl
