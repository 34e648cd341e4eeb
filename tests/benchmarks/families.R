# Times the peers for families.py. Arguments: the task, and CSV files of responses and predictors.
arguments <- commandArgs(TRUE)
Y <- read.csv(arguments[2])
X <- as.matrix(read.csv(arguments[3]))
each <- function(fit) for (y in Y) try(suppressWarnings(fit(y)), silent = TRUE)
invisible(lapply(c("ordinal", "statmod", "glmnet"), requireNamespace, quietly = TRUE))
set.seed(1)
times <- system.time(switch(arguments[1],
  ordinal = each(function(y) ordinal::clm(ordered(y) ~ X)),
  tweedie = each(function(y) glm(y ~ X, statmod::tweedie(1.4, 0))),
  sparse = glmnet::cv.glmnet(X, Y[[1]], family = "multinomial", type.multinomial = "grouped")
))
cat(times[["user.self"]] + times[["sys.self"]])
