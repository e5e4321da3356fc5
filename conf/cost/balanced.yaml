# A production and a judgment cost 1 each: the defaults.
{}
