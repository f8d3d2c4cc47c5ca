"""Any law behind one interface, and the arithmetic of a weighted sum of laws."""
