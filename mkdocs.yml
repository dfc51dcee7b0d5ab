# `./run test` builds the manual into build/site. To read it there, open index.html.
site_name: SSV
site_dir: build/site
strict: true
use_directory_urls: false
theme: {name: readthedocs, highlightjs: false}
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
hooks: [tools/manual/layout.py]
markdown_extensions: [tables, pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src/ssv_core, src/ssv_perception, src/ssv_planner]
          options:
            docstring_options: {returns_multiple_items: false}
            extensions: [tools/manual/field_comments.py]
            filters: ["!^_"]
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

# Paths are from the root of the repository.
nav:
  - README.md
  - Start:
      - docs/install.md
      - docs/tutorial.md
      - docs/first-run-fr3.md
      - docs/other-arms.md
      - docs/calibration.md
      - docs/safety.md
      - docs/limits.md
      - docs/stands-still.md
      - docs/glossary.md
  - ROS:
      - docs/ros.md
      - docs/parameters.md
      - docs/moveit.md
      - docs/move_group.md
  - Library:
      - docs/planner.md
      - docs/mpc.md
      - docs/perception.md
      - docs/field.md
      - docs/adding-a-robot.md
  - Tools:
      - docs/simulator.md
      - docs/shift.md
      - docs/bags.md
      - docs/viewer.md
  - API reference:
      - docs/reference/ssv_core.md
      - docs/reference/ssv_planner.md
      - docs/reference/ssv_perception.md
  - Inside:
      - docs/architecture.md
      - docs/method.md
      - CONTRIBUTING.md
  - Benchmarks:
      - docs/benchmarks/planner.md
      - docs/benchmarks/planner_node.md
      - docs/benchmarks/field.md
      - docs/benchmarks/geometry.md
      - docs/benchmarks/perception.md
      - docs/benchmarks/mpc.md
      - docs/benchmarks/loop.md
      - docs/benchmarks/pick.md
      - docs/benchmarks/people.md
