"""Cox's proportional hazards model, with Efron's or Breslow's treatment of ties.

Each of the K events has one *term* in the partial likelihood. With r = w exp(η) for a row's risk, row i has the
part π = a r / Σ a r of a term, where a is 1 while the row is at risk. Of d tied events, the l-th term (from 0)
counts the tied rows with a = 1 − l/d, and has their mean weight m. Breslow's a is 1 there too.
With x̄ for a term's mean of x under π,

    log-likelihood = Σ_events w η − Σ_terms m log Σ a r
    a row's score  = w (x − x̄) if it is an event, less Σ_terms m π (x − x̄)
    its information = Σ_terms m π (x − x̄)(x − x̄)'

See Therneau and Grambsch (2000), *Modeling Survival Data*, sections 3.3 and 4.5.

Shapes: n rows, p coefficients, B copies of the data that are worked on together, N = B n, and c columns of values.
"""
