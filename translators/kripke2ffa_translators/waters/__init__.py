"""The modules (.wmod) and flat models (.wdes) of Waters and Supremica."""
