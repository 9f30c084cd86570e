"""The Fokker-Planck solver, and closed forms.

A *network* is a set of nodes with their bonds. A bond's *rise* is the change in energy along it, in
kT. A *rule* is four poles z, four weights w and a constant c, so that c + Re Σ w / (z − tA) stands
for exp(tA), where A is a rate matrix.

A *search* is the optimizer's search for a protocol. A *goal* is a bound on the mean of `observable`
after the last step. A search meets it by a penalty on the work, which a `price` makes from that
mean. With `sliding`, a protocol is a ramp.
"""
