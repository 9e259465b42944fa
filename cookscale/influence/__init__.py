"""From a `Fit` and sets of rows to columns of numbers. Nothing here asks what kind of model it has.

Bare equation numbers, such as (2.21), and numbered definitions and theorems are those of Zhu, Ibrahim and Cho,
*Degree of perturbation and scaled Cook's distance*. docs/methods.md lists the other papers.

Symbols
    F       the information in all the data. Standard coordinates make it the identity
    s, f    the information and the score that deleting a set takes away, which a `Contribution` holds
    λ       an eigenvalue of F⁻¹s
    ν       a weight of a set's null law: λ / (1 − λ), where every coefficient is measured
    d       the degrees of freedom of the estimated scale; infinite where the scale is known

Shapes, as in "(S, k)"
    n   rows of the data                  S   sets to delete
    p   coefficients                      B   sets or laws in one batch
    r   responses                         L   laws, or the random sets that give them
    k   dimensions that are measured      M   mixtures of laws
    j   named combinations, at least k    D   draws of the bootstrap
    a   axes of one set's information     U   units (rows or groups) in one set
    m   rows in one set                   N   ways in which one set is rebuilt
"""
