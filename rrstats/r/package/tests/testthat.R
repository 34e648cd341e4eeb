library(testthat)
library(rrstats)

test_check("rrstats")
