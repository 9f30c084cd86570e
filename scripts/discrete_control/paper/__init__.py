"""The paper's system, method, claims and figures.

The paper writes a cell as (N_p, τ̃): the steps per period ℓ, and the mean dwell in relaxation
times. A *scheme* says what is optimized: the dwells ("time"), the steps ("space"), or both
("full").
"""
