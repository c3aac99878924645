"""Read CIM models: CGMES 2.4.15 and 3.0, CIM16, and CIM100 feeders."""
