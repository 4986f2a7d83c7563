"""DVE, the language of DiVinE and BEEM."""
