"""Where each template's basis comes from.

A search asks only `bank.BankBases`. That tries one source of ready-made bases, which
is a cache (`cache`) or else the ladder (`ladder`), and falls back on the template's
own design. Both sources store the basis of one waveform, an anchor, and move it onto
templates that resemble it (`transport`).
"""
