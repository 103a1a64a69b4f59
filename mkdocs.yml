site_name: bss-env
site_description: Gymnasium environments for EV battery swapping, with proven bounds
use_directory_urls: false # So that site/index.html also opens without a server
watch: [README.md, CHANGELOG.md]
exclude_docs: |
  __pycache__/

nav:
  - Home: index.md # The README, by docs/site_links.py
  - Start:
      - install.md
      - tutorial.md
      - glossary.md
  - Problems:
      - environments.md
      - station.md
      - aggregator.md
      - expressway.md
      - pricing.md
      - tasks.md
      - leaderboard.md
  - How to:
      - Train an agent: training.md
      - Score a policy: benchmark.md
      - Use another RL library: clients.md
      - Resume and spread long runs: long-runs.md
      - Bring your own data: data.md
      - Plan for now or tomorrow: planning.md
      - Go from a scenario to a paper: study.md
      - Cite and report: citing.md
      - Add a variant or a problem: extending.md
  - Methods:
      - solvers.md
      - causal-bound.md
      - equations.md
      - speed.md
  - Reference:
      - Overview: reference/index.md
      - commands.md
      - reference/bss_env.md
      - reference/station.md
      - reference/aggregator.md
      - reference/expressway.md
      - reference/pricing.md
      - reference/data.md
      - reference/baselines.md
      - reference/agents.md
  - Project:
      - architecture.md
      - contributing.md
      - changelog.md # CHANGELOG.md, likewise

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Or it would load fonts from another host
  icon:
    logo: material/battery-charging-high
  palette:
    primary: teal
    accent: deep orange
  features: [content.code.copy, navigation.footer, navigation.tabs, toc.follow]
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # Headings get the anchors that they have on GitHub.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

hooks: [docs/site_links.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site_docstrings.py]
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # One entry may describe several arguments, as in `jobs, ray: …`.
              warn_missing_types: false
              warn_unknown_params: false
            docstring_section_style: list
            filters: ["!^_"]
            line_length: 88
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_root_members_full_path: true
            show_root_toc_entry: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            signature_crossrefs: true
