"""Injection studies: simulated events go through pycbc_inspiral into ROC curves.

config → populations → jobs → runner (simulate, inspiral) → outcomes → roc → report
"""
