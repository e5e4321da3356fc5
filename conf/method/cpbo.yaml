# @package _global_
# The defaults of ModelSettings and AcquisitionSettings.
method: cpbo
