"""Numbers as the papers print them."""

# Edelman and Murakami: minus the rounded log10 of the predicted relative error, for the powers 0
# to 19. A dot marks a zero coefficient.
PREDICTED_DIGITS = {
    "wilkinson": "12 12 12 12 12 12 12 12 12 13 13 13 13 13 13 13 13 13 14 14",
    "equispaced": "12 13 12 13 12 13 13 13 13 13 13 13 13 13 13 13 14 14 14 14",
    "exponential": "13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 14 14",
    "bernoulli": "13 . 13 . 13 . 13 . 13 . 13 . 13 . 14 . 13 . 14 14",
    "ones": "14 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 13 14",
    "powers_of_two": "8 8 9 9 9 10 10 10 11 11 11 11 12 12 12 13 13 13 14 14",
    "chebyshev": "12 . 12 . 12 . 13 . 13 . 13 . 14 . 14 . 14 . 14 .",
    "sine_curve": "13 . 13 . 13 . 13 . 13 . 13 . 14 . 14 . 14 . 14 .",
}

# Bazan, "An Explicit Jordan Decomposition of Companion Matrices", by the fivefold root: the
# normwise and absolute condition numbers, rho, and the error for a change of 1e-10, all truncated.
FIVEFOLD_CONDITIONS = {
    19 + 2j: (13.169, 10.48, 133220.0, 0.13169),
    15 + 1.5j: (10.724, 8.6469, 51642.0, 0.10724),
    10 + 1j: (7.4747, 6.2102, 10201.0, 0.074747),
    5 + 0.5j: (3.922, 3.4955, 637.56, 0.03922),
    1.45 + 0.05j: (1.58, 1.1384, 4.431, 0.0158),
    1 + 0j: (1.2693, 0.77495, 1.118, 0.012693),
}

# Zeng and Li, by the size of the block of a matrix near Frank's: the eigenvalue and how far off its
# digits are, the residual, and the staircase and cluster condition numbers. The paper prints 5.96
# for the last staircase number, which we do not reproduce; 6.6735 is from an explicit Jacobian.
FRANK = {
    2: (0.0386493437615946, 1e-9, 3.45e-12, 458607.1, 15192435.2),
    3: (0.0504338685708545, 1e-9, 4.23e-10, 11322.9, 3666804.6),
    4: (0.0703019426541069, 2e-8, 3.47e-8, 447.4, 291589.8),
    5: (0.1076751114381528, 1e-7, 1.90e-6, 32.2, 7689.2),
    6: (0.1870509025041315, 2e-6, 6.34e-5, 6.6735, 126.8),
}

# Bazan, "Matrix polynomials with partially prescribed eigenstructure", for the five Mini-Mast modes
# and one input. The figures are truncated, and those of the close modes rest on rounded poles.
MINI_MAST_MODULI = (0.99017, 0.98846, 0.98856, 0.99728, 0.99728)
MINI_MAST_SEPARATIONS = (0.32299, 0.00982, 0.00982, 0.00011, 0.00011)
# By degree: the condition numbers, and the last printed place of the first three.
MINI_MAST_CONDITIONS = {
    10: ((1700, 12700, 13600, 3.10889e7, 3.11084e7), 100),
    20: ((1.30, 23.10, 23.11, 4751.31, 4753.06), 0.011),
}
# By degree: the squared departure from normality, and its relative tolerance.
MINI_MAST_DEPARTURES = {10: (25877, 1e-4), 11: (3692, 3e-4), float("inf"): (0.009719, 2e-4)}
