site_name: surefem
site_description: How likely is the design to fail? Reliability analysis on finite-element models.
strict: true
use_directory_urls: false # so that site/index.html opens without a server

theme:
  name: material
  font: false # nothing is loaded from outside
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
  palette: { primary: blue grey }
extra: { generator: false }

exclude_docs: /scripts/
not_in_nav: /repository/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/scripts/linked_files.py
  - docs/scripts/api_pages.py

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [griffe_inherited_docstrings]
            docstring_style: numpy
            docstring_section_style: list
            # tests/test_docstrings.py holds the parameters of each docstring to its signature.
            docstring_options: { warnings: false }
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorial:
      - A first study: tutorial.md
      - From Python, in a notebook: notebook.md
  - How-to:
      - Use your own deck: how-to/own-deck.md
      - Make the runs elsewhere: how-to/runs-elsewhere.md
      - Run on a cluster: how-to/cluster.md
      - Check and size a design: how-to/design-check.md
      - Update with measurements: how-to/updating.md
  - Explanation:
      - Why only the solver confirms: confirmation.md
      - verdicts.md
      - methods.md
      - learning.md
      - verification.md
      - performance.md
      - architecture.md
  - Reference:
      - Studies:
          - study-file.md
          - report.md
          - warnings.md
      - What is uncertain:
          - inputs.md
          - fields.md
          - distributions.md
      - Your model:
          - models.md
          - external.md
          - readers.md
          - solvers.md
          - tables.md
      - Built-in models:
          - section.md
          - tunnel.md
          - tunnel-checks.md
          - borehole.md
          - two-phase.md
          - closed-forms.md
          - solver.md
      - Runs:
          - designs.md
          - campaigns.md
          - clusters.md
      - Analyses:
          - sampling.md
          - surrogates.md
          - studies.md
          - service-life.md
      - Python API:
          - Overview: api.md
          - Models, tables and errors: api/surefem.md
          - Inputs and designs: api/sampling.md
          - Reliability: api/reliability.md
          - Surrogates: api/surrogates.md
          - Campaigns and verdicts: api/workflow.md
          - Solvers and readers: api/fe_adapters.md
          - Closed forms: api/closed_form.md
          - The finite-element solver: api/fem.md
