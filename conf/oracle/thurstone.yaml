# Normal noise of deviation `noise` on each utility, and a tie within `gamma`: the defaults.
{}
