# broom has a bootstrap() too, which is no generic. If broom is attached later it leaves that one
# out, and ours passes on the calls that mean broom's.

.onAttach <- function(libname, pkgname) {
  folder <- system.file(package = "broom")
  if (nzchar(folder) && "bootstrap" %in% parseNamespaceFile("broom", dirname(folder))$exports) exclude_from_broom(union)
}

.onDetach <- function(libpath) exclude_from_broom(setdiff)

exclude_from_broom <- function(change) {
  rules <- conflictRules("broom")
  exclude <- change(rules$exclude, "bootstrap")
  conflictRules("broom", mask.ok = rules$mask.ok, exclude = if (length(exclude)) exclude)
}
