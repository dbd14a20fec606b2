site_name: napari-gausstex
site_description: Fill, enlarge and synthesise textures by Gaussian simulation
strict: true
exclude_docs: "*.py"
validation:
  anchors: warn
  unrecognized_links: warn

theme:
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Tutorial: index.md
  - Jobs:
      - inpainting.md
      - stacks.md
      - error-bars.md
      - retouching.md
      - shapes.md
      - values.md
      - flaws.md
      - stripes.md
      - upscaling.md
      - synthesis.md
      - materials.md
      - inspecting.md
  - Using it:
      - models.md
      - files.md
      - xarray.md
      - command-line.md
      - large-images.md
  - Reference:
      - method.md
      - published.md
      - limits.md
      - performance.md
      - api.md
      - model-file.md
  - Developing:
      - architecture.md
      - contributing.md

markdown_extensions:
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
