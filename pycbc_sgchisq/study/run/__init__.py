"""Stage 2: the strain through the stock pycbc_inspiral."""
