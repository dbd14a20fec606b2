"""Do what the widget does, from a script. With ``--show`` it opens a real viewer."""

import sys

import napari
from napari.components import ViewerModel
from npe2 import PluginManager

from napari_gausstex import layers

PluginManager.instance().discover()  # a real viewer does this by itself
viewer = napari.Viewer() if "--show" in sys.argv else ViewerModel()
viewer.open_sample("napari-gausstex", "wood")

for layer in layers.inpaint(viewer.layers["wood"], viewer.layers["wood mask"], seed=1):
    viewer.add_layer(layer)
print(*(layer.name for layer in viewer.layers), sep="\n")

if "--show" in sys.argv:
    napari.run()
