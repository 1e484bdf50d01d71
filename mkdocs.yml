site_name: quditsme_fast
site_description: Fast simulation, design and analysis of the dispersive readout of qudits
theme:
  name: readthedocs
  highlightjs: false

nav:
  - Start:
      - index.md
      - glossary.md
      - physics.md
      - coming-from-qutip.md
      - command-line.md
  - Describe a chip:
      - shifts.md
      - lab-units.md
      - filters.md
      - amplifiers.md
      - lines.md
  - Simulate states:
      - models.md
      - composite.md
      - line-states.md
      - paper.md
  - Design a readout:
      - design.md
      - boundaries.md
      - pulse-shaping.md
      - designing-a-chip.md
      - design-report.md
      - five-qubits.md
  - Find the safe power:
      - transitions.md
      - transition-errors.md
      - safe-power.md
  - Run feedback:
      - sequences.md
      - protocols.md
  - Sweep parameters:
      - sweeps.md
      - large-sweeps.md
  - Analyse measurements:
      - reading-files.md
      - data-sources.md
      - demodulation.md
      - measured-data.md
      - classifying-lines.md
      - calibrating.md
      - classifying-records.md
      - fits.md
      - efficiency.md
      - past-from-records.md
      - measured-qutrits.md
  - Connect to a lab:
      - instruments.md
      - instrument-drivers.md
      - instrument-checks.md
      - embedding.md
      - c-and-cpp.md
  - Look up:
      - api.md
      - limits.md
      - warnings.md
      - lab-limits.md
      - stated-errors.md
      - file-formats.md
      - file-versions.md
      - platforms.md
      - performance.md
      - benchmark-results.md
      - benchmark-method.md
  - Work on the code:
      - architecture.md
      - kernels.md
      - adding-a-model.md
      - kraus-step.md
      - kraus-composite.md
      - shot-tables.md
      - line-method.md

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
