# Python's advice names its own calls. Summaries are wrapped, so a space may be a line break.
# A word that could be a user's name needs its context, or that name would keep it from being changed.
phrases <- c(
  "\\bfit_auto\\(\\)" = "auto = TRUE",
  "\\bfit_(?:auto|cv)\\((\\w+)=\\)" = "\\1 =",
  "\\bgroups=(\\s+in\\s+)the\\s+model\\b" = "groups =\\1rrstats()",
  "(?<=use\\s)blocks=" = "strata =",
  "(?<=Use\\s)anova\\(\\)(?=,\\s+which\\s+flips)" = "anova() without test =",
  "\\b(ask\\s+for\\s+)loo\\b" = "\\1rrstats_get(fit, \"loo\")",
  "(?<=standardize=|reselect=)True\\)" = "TRUE)",
  "\\bequal_var=True\\b" = "equal.var = TRUE",
  "(?<=r2_scope=)False\\b" = "FALSE",
  "\\bfit_regularized\\((\"[^()]+dispersion=[^()]+)\\)" = "Python's fit_regularized\001(\\1)",
  "\\bfit_cv\\(\\)" = "folds = 10",
  "\\bfit_cv\\(([^()]+)\\)" = "\\1, folds = 10",
  "\\bfit_regularized\\(\\.\\.\\.,\\s+([^()]+)\\)" = "\\1",
  "\\bfit_regularized\\((\"[^()]+)\\)" = "penalty=\\1",
  "\\bfit_sets\\(\\)" = "sets = TRUE",
  "\\bfit_sets\\(([^()]+)\\)" = "\\1",
  "\\bfactor_table\\(\\)" = "The fit's factor.table",
  "\\bfit_robust\\(\\)" = "robust = TRUE",
  "\\bfit\\(((rank|criterion)=[^()]+)\\)" = "a fit with \\1",
  "\\b([Uu]se\\s+)fit\\(\\)" = "\\1a fit without a penalty or folds",
  "^model-\\d(?= is too large)" = "The fit",
  "\\bmax_memory=(?=,)" = "options(rrstats.max_memory = )",
  "\\bat_rank\\(\\)" = "update()",
  "\\bget_influence\\(\\)" = "cooks.distance()",
  "\\bget_robustcov_results\\(\\)" = "robust_errors()",
  "\\bplot_biplot\\(\\)" = "biplot()",
  "\\bplot_outliers\\(\\)" = "plot(fit, \"outliers\")",
  "\\bwald_test\\(\\)(?=\\s+does\\s+use|\\.$)" = "rrstats_get(fit, \"wald_test\", r_matrix = )",
  "\\bmv_test\\(\\)" = "This test",
  "(?<=Raise\\s)n_permutations\\b" = "permutations",
  "^n_permutations(?= must be a whole)" = "permutations",
  "\\b(see\\s+)(rsquared_(total|loo))\\b" = "\\1rrstats_get(fit, \"\\2\")",
  "fittedvalues(?=\\s+fills)" = "fitted()",
  "(result's\\s+(\\w+\\s+and\\s+)+)params\\b" = "\\1coef()"
)

names_with_phrases <- function(names) {
  names <- as_utf8(as.character(names))
  unique(names[grepl(paste(names(phrases), collapse = "|"), names, perl = TRUE)])
}

# The user's `names`, and whatever Python quotes, stay as they are.
in_r_terms <- function(text, names) {
  names <- names_with_phrases(names)
  kept <- c("(?<!\\w)'[^']*'(?!\\w)", vapply(names[order(-nchar(names))], name_pattern, ""))
  # No phrase matches text that has this mark after each character.
  for (pattern in kept) text <- replace_matches(text, pattern, function(found) gsub("(.)", "\\1\001", found))
  for (pattern in names(phrases)) text <- gsub(pattern, phrases[[pattern]], text, perl = TRUE)
  gsub("\001", "", text, fixed = TRUE)
}

# Python may have wrapped the name, or escaped its quotes. After a word of advice, it is no name.
name_pattern <- function(name) {
  characters <- strsplit(gsub("\\s", "", name, perl = TRUE), "")[[1]]
  pattern <- paste0("\\Q", characters, "\\E", collapse = "\\s*\\\\*")
  paste0("\\b(?:[Uu]se|Try|need|or)\\s+", pattern, "(*SKIP)(*FAIL)|", pattern)
}

# Only the notes, which follow an empty line. The tables hold no advice, and they shorten names.
summary_in_r_terms <- function(summary, names) {
  text <- replace_matches(as_utf8(summary), "(?s)\n\n.*", function(notes) in_r_terms(notes, names))
  restorer(summary)(text)
}
