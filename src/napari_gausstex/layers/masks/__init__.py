"""Labels, shapes and points, brought onto an image's grid."""
