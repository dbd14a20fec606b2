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
    - id: napari-gausstex.inspect
      title: Inspect texture
      python_name: napari_gausstex.widgets:InspectWidget
    - id: napari-gausstex.sample_table
      title: Open the scratched table
      python_name: napari_gausstex._samples:table
    - id: napari-gausstex.sample_lawn
      title: Open the lawn
      python_name: napari_gausstex._samples:lawn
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
  widgets:
    - command: napari-gausstex.inpaint
      display_name: Inpaint texture
    - command: napari-gausstex.upscale
      display_name: Upscale texture
    - command: napari-gausstex.synthesize
      display_name: Synthesize texture
    - command: napari-gausstex.inspect
      display_name: Inspect texture
  menus:
    napari/file/new_layer:
      - command: napari-gausstex.synthesize
    napari/layers/filter:
      - command: napari-gausstex.inpaint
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
