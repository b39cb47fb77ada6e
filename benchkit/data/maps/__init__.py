"""From a GeoJSON file to the small outlines that a bundle keeps."""
