name: napari-gausstex
display_name: Gaussian textures
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-gausstex.inpaint
      title: Inpaint texture
      python_name: napari_gausstex.widgets:InpaintWidget
    - id: napari-gausstex.upscale
      title: Upscale texture
      python_name: napari_gausstex.widgets:UpscaleWidget
    - id: napari-gausstex.synthesize
      title: Synthesize texture
      python_name: napari_gausstex.widgets:SynthesizeWidget
    - id: napari-gausstex.destripe
      title: Remove stripes
      python_name: napari_gausstex.widgets:DestripeWidget
    - id: napari-gausstex.inspect
      title: Inspect texture
      python_name: napari_gausstex.widgets:InspectWidget
    - id: napari-gausstex.read_image
      title: Read an image with its scale and header
      python_name: napari_gausstex.viewer_files.commands:image_reader
    - id: napari-gausstex.read_model
      title: Read a texture model
      python_name: napari_gausstex.viewer_files.commands:model_reader
    - id: napari-gausstex.open_image
      title: Open with scale and header
      python_name: napari_gausstex.viewer_files.commands:open_image
    - id: napari-gausstex.write
      title: Save with scale and header
      python_name: napari_gausstex.viewer_files.commands:write
    - id: napari-gausstex.sample_table
      title: Open the scratched table
      python_name: napari_gausstex._samples:table
    - id: napari-gausstex.sample_lawn
      title: Open the lawn
      python_name: napari_gausstex._samples:lawn
    - id: napari-gausstex.sample_bricks
      title: Open the brick wall
      python_name: napari_gausstex._samples:bricks
    - id: napari-gausstex.sample_wood
      title: Open the generated wood
      python_name: napari_gausstex._samples:wood
    - id: napari-gausstex.sample_cloth
      title: Open the generated cloth
      python_name: napari_gausstex._samples:cloth
    - id: napari-gausstex.sample_coarse
      title: Open the coarse plank and its reference
      python_name: napari_gausstex._samples:coarse
    - id: napari-gausstex.sample_sky
      title: Open the generated sky
      python_name: napari_gausstex._samples:sky
    - id: napari-gausstex.sample_film
      title: Open the damaged film
      python_name: napari_gausstex._samples:film
    - id: napari-gausstex.sample_curtains
      title: Open the generated section
      python_name: napari_gausstex._samples:curtains
  readers:
    # napari goes by the name alone, and asks the user when two plugins match. With *.tif here,
    # every plain TIFF would raise that question, so a calibrated one opens from the File menu.
    - command: napari-gausstex.read_image
      accepts_directories: true
      filename_patterns: [
        "*.fits", "*.fit", "*.fts", "*.fz", "*.fits.gz", "*.fit.gz", "*.fts.gz",
        "*.mrc", "*.mrcs", "*.st", "*.ali", "*.rec", "*.map",
        "*.mrc.gz", "*.mrcs.gz", "*.st.gz", "*.ali.gz", "*.rec.gz", "*.map.gz",
        "*.fits.bz2", "*.fit.bz2", "*.fts.bz2",
        "*.mrc.bz2", "*.mrcs.bz2", "*.st.bz2", "*.ali.bz2", "*.rec.bz2", "*.map.bz2",
        "*.fits.xz", "*.fit.xz", "*.fts.xz",
        "*.mrc.xz", "*.mrcs.xz", "*.st.xz", "*.ali.xz", "*.rec.xz", "*.map.xz",
        "*.fits.zip", "*.fit.zip", "*.fts.zip",
        "*.mrc.zip", "*.mrcs.zip", "*.st.zip", "*.ali.zip", "*.rec.zip", "*.map.zip",
        "*.ome.tif", "*.ome.tiff", "*.ome.btf",
        "*.zarr", "*.nc", "*.nc4", "*.cdf", "*.h5", "*.hdf5", "*.exr",
        "*.dm3", "*.dm4", "*.emd", "*.sur", "*.x3p", "*.gwy", "*.nd2", "*.czi",
      ]
    - command: napari-gausstex.read_model
      filename_patterns: ["*.gausstex"]
  writers:
    # A writer of two layer types ranks after napari's own, which so keeps .tif unless asked.
    - command: napari-gausstex.write
      display_name: with scale and header
      layer_types: ["image?", "labels?"]
      filename_extensions: [
        ".tif", ".tiff", ".btf", ".ome.tif", ".ome.tiff",
        ".fits", ".fit", ".fts", ".fz", ".fits.gz", ".fit.gz", ".fts.gz",
        ".mrc", ".mrcs", ".st", ".ali", ".rec", ".map",
        ".mrc.gz", ".mrcs.gz", ".st.gz", ".ali.gz", ".rec.gz", ".map.gz",
        ".fits.bz2", ".fit.bz2", ".fts.bz2",
        ".mrc.bz2", ".mrcs.bz2", ".st.bz2", ".ali.bz2", ".rec.bz2", ".map.bz2",
        ".fits.xz", ".fit.xz", ".fts.xz",
        ".mrc.xz", ".mrcs.xz", ".st.xz", ".ali.xz", ".rec.xz", ".map.xz",
        ".fits.zip", ".fit.zip", ".fts.zip",
        ".mrc.zip", ".mrcs.zip", ".st.zip", ".ali.zip", ".rec.zip", ".map.zip",
        ".zarr", ".nc", ".nc4", ".cdf", ".h5", ".hdf5", ".exr",
      ]
  widgets:
    - command: napari-gausstex.inpaint
      display_name: Inpaint texture
    - command: napari-gausstex.upscale
      display_name: Upscale texture
    - command: napari-gausstex.synthesize
      display_name: Synthesize texture
    - command: napari-gausstex.destripe
      display_name: Remove stripes
    - command: napari-gausstex.inspect
      display_name: Inspect texture
    - command: napari-gausstex.open_image
      display_name: Open with scale and header
      autogenerate: true
  menus:
    napari/file/io_utilities:
      - command: napari-gausstex.open_image
    napari/file/new_layer:
      - command: napari-gausstex.synthesize
    napari/layers/filter:
      - command: napari-gausstex.inpaint
      - command: napari-gausstex.destripe
    napari/layers/measure:
      - command: napari-gausstex.inspect
    napari/layers/transform:
      - command: napari-gausstex.upscale
  sample_data:
    - key: table
      display_name: Scratched table (photograph)
      command: napari-gausstex.sample_table
    - key: lawn
      display_name: Lawn (photograph)
      command: napari-gausstex.sample_lawn
    - key: bricks
      display_name: Brick wall, for patches (photograph)
      command: napari-gausstex.sample_bricks
    - key: wood
      display_name: Wood with a knot (generated)
      command: napari-gausstex.sample_wood
    - key: cloth
      display_name: Woven cloth with a hole (generated)
      command: napari-gausstex.sample_cloth
    - key: coarse
      display_name: Coarse plank and a sharp reference (generated)
      command: napari-gausstex.sample_coarse
    - key: sky
      display_name: Sky with cosmic rays (generated)
      command: napari-gausstex.sample_sky
    - key: film
      display_name: Film with dust, a blot and a lost frame
      command: napari-gausstex.sample_film
    - key: curtains
      display_name: Section with stripes (generated)
      command: napari-gausstex.sample_curtains
