"""From driven runs to ΔF, its profile, and a better schedule.

A *turn* is one analysis of the user's runs by `refine`, after which the user drives the new
schedule. A *timing* is a protocol whose one control is the progress along the path, from 0 to 1. A
*model* is fitted to driven runs, and returns the dissipation of any timing. A *doubt* is a sentence
that names what speaks against a result and what to do about it. It makes the result unreliable.

Work is boiled down in one direction. An engine answers with a `BatchWork`, and files are read. Both
give a `Direction`, which has every run at every step. Its `WorkSample` keeps only the runs' totals
and the steps' means, so that a design's many thousand runs need little memory.

`Works` is a pair of arrays: the total work in kT of each forward run, and of each reverse run. A
run is *usual* if its work is finite and not far from that of the others. A *reading* is the layout,
sign and unit in which the files' numbers are taken, and a part of it is *open* if it was only
assumed.
"""
