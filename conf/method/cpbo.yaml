# @package _global_
# The defaults of the surrogate `variational` and of the acquisition `mes`.
method: cpbo
