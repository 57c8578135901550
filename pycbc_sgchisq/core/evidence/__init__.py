"""The evidence for a blip (B), a burst (X) or a merger (S), against Gaussian noise.

For unit shapes g_k of prior weight w_k, with complex SNRs z_k(t):

    B = ∫ dt Σ_k w_k f(|z_k(t)|)        f(z) = ∫ dA p(A) exp(-A²/2) I₀(A z)

Each evidence is in seconds. For glitches at a rate R, the odds of a blip are R B.
"""

#: Below this ln B and ln X, in seconds, no glitch competes. At the rankings' rate such
#: a glitch would take under 0.01 from a rank.
LEAST_RIVAL_EVIDENCE = 3.0
