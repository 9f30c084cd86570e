"""A reader for each kind of file that holds windows.

A *sheet* lists the windows' files, and its row for one is an `entry`. What the study states about
the files is a `reading`. A window's *facts*, such as λ and the temperature, come from its file, the
sheet and the study.
"""
