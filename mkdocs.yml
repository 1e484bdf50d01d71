site_name: quditsme_fast
site_description: Fast simulation, design and analysis of the dispersive readout of qudits
theme:
  name: readthedocs
  highlightjs: false

nav:
  - index.md
  - glossary.md
  - Simulation:
      - physics.md
      - models.md
      - coming-from-qutip.md
      - command-line.md
  - Design:
      - design.md
      - boundaries.md
      - pulse-shaping.md
      - designing-a-chip.md
      - design-report.md
      - shifts.md
      - lab-units.md
      - sweeps.md
      - paper.md
  - The readout line:
      - filters.md
      - amplifiers.md
      - lines.md
      - line-states.md
      - five-qubits.md
  - Transitions:
      - transitions.md
      - safe-power.md
  - Sequences:
      - sequences.md
      - protocols.md
  - Laboratory:
      - measured-data.md
      - calibrating.md
      - fits.md
      - past-from-records.md
      - reading-files.md
      - measured-qutrits.md
      - instruments.md
      - embedding.md
  - Derivations:
      - kraus-step.md
      - shot-tables.md
  - Reference:
      - api.md
      - file-formats.md
      - limits.md
      - platforms.md
      - performance.md
      - benchmark-results.md
      - architecture.md
      - adding-a-model.md

validation:
  anchors: warn

# KaTeX typesets the formulas in the reader's browser.
extra_css:
  - https://cdn.jsdelivr.net/npm/katex@0.16.4/dist/katex.min.css
  - site.css
extra_javascript:
  - https://cdn.jsdelivr.net/npm/katex@0.16.4/dist/katex.min.js
  - formulas.js

markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            heading_level: 3
            show_root_toc_entry: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
            separate_signature: true
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
