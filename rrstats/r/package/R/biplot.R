biplot.rrstats <- function(x, choices = 1:2, scaling = NULL, n_labels = 15, ..., color = NULL) {
  if (length(choices) != 2) fail("choices must be two axes.")
  is_ordination <- has_ordination(x, scaling)
  if (!is_ordination && x$rank < 2) fail("A biplot needs two factors, and this fit has ", x$rank, ". See scores(fit)", if (is_generalized(x) && x$rank) ", or give scaling = 2", ".")
  has_classes <- "multinomial" %in% x[["family"]]
  if (is.null(color) && has_classes && !"col" %in% names(list(...))) color <- classes_of(x)
  rows <- row_colours(x, color)
  tables <- scores.rrstats(x, choices, scaling = scaling)

  # A factor with centroids needs no arrows, and what a penalty dropped is left out.
  term <- attr(stats::model.matrix(x), "assign")
  is_arrow <- rep(TRUE, nrow(tables$biplot))
  if (length(tables$centroids)) is_arrow <- !labels(x$terms)[term[term > x$n.controls]] %in% names(level_rows(x))
  is_whole <- is_ordination && !is_generalized(x)
  responses <- tables$species[is_whole | has_classes | !rownames(tables$species) %in% unloaded(x$y.loadings), , drop = FALSE]
  predictors <- tables$biplot[is_arrow & (is_whole | rowSums(x$x.weights != 0) > 0), , drop = FALSE]
  reach <- max(abs(tables$sites), na.rm = TRUE)
  species <- variables_to_draw(
    if (has_classes) "classes" else "responses", responses, nrow(tables$species), max(n_labels, 30), reach, is_ordination
  )
  arrows <- variables_to_draw("predictors", predictors, sum(is_arrow), max(n_labels, 10), reach)

  key <- rbind(rows$key, data.frame(
    legend = c(species$label, arrows$label, "centroids"), col = c("firebrick", "steelblue4", "steelblue4"),
    pch = c(if (species$is_curve) NA else 3, NA, 18), lty = c(if (species$is_curve) 1 else 0, 1, 0)
  )[c(TRUE, nrow(predictors) > 0, length(tables$centroids) > 0), ])
  everything <- rbind(tables$sites, species$drawn, arrows$drawn, 0)
  # The legend gets a strip of its own, so that it covers nothing.
  strip <- min((max(graphics::strwidth(key$legend, "inches", cex = 0.75)) + 0.5) / graphics::par("pin")[1], 0.4)
  across <- grDevices::extendrange(everything[, 1], f = 0.1)
  titles <- axis_titles(x, colnames(everything), max(choices), scaling)
  draw(list(
    x = tables$sites[, 1], y = tables$sites[, 2], asp = 1, col = rows$col, pch = rows$pch, cex = 0.7,
    xlim = across + c(0, diff(across) * strip / (1 - strip)), ylim = grDevices::extendrange(everything[, 2], f = 0.08),
    xlab = titles[1], ylab = titles[2]
  ), list(...))
  graphics::abline(h = 0, v = 0, lty = 3, col = "grey60")
  graphics::points(species$drawn, type = if (species$is_curve) "l" else "p", pch = 3, cex = 0.7, col = "firebrick")
  if (arrows$is_curve) graphics::lines(arrows$drawn, col = "steelblue4")
  tips <- arrows$named[rowSums(arrows$named^2) > (max(abs(everything), na.rm = TRUE) / 100)^2, , drop = FALSE]
  if (nrow(tips)) graphics::arrows(0, 0, tips[, 1], tips[, 2], length = 0.06, col = "steelblue4")
  if (length(tables$centroids)) graphics::points(tables$centroids, pch = 18, col = "steelblue4")
  box <- do.call(graphics::legend, c("topright", key, cex = 0.75, seg.len = 1, bty = "n"))$rect
  marks <- rbind(utils::head(species$named, n_labels), tips, tables$centroids)
  taken <- rbind(c(box$left + box$w / 2, box$top - box$h / 2, box$w, box$h), cbind(marks, 0 * marks))
  for (layer in list(list(tips, "steelblue4"), list(tables$centroids, "steelblue4"), list(species$named, "firebrick"))) {
    if (length(layer[[1]])) taken <- label_points(layer[[1]], rownames(layer[[1]]), n_labels, taken, layer[[2]])
  }
  invisible(tables)
}

unloaded <- function(loadings) rownames(loadings)[rowSums(loadings != 0) == 0]

axis_titles <- function(fit, axes, last, scaling) {
  if (has_ordination(fit, scaling)) {
    shares <- as_matrix(ask_ordination(fit, last, scaling)$importance)[axes, "share"]
    whole <- if (is_generalized(fit)) ifelse(startsWith(axes, "PC"), "residual variation", "fitted variation") else "total variance"
  } else {
    shares <- as_matrix(ask(fit, "explained_variation"))[1, axes]
    whole <- if (is_generalized(fit)) "deviance" else "response variation"
  }
  sprintf("%s (%.1f%% of the %s)", axes, 100 * shares, whole)
}

# The `most` that matter, times a round number that brings them to `reach`, and the legend's entry.
variables_to_draw <- function(kind, table, total, most, reach, has_scale = FALSE) {
  ratio <- if (any(table != 0)) reach / max(abs(table)) else 1
  steps <- c(1, 2, 5) * 10^floor(log10(ratio))
  times <- if (has_scale && ratio > 0.5 && ratio < 2) 1 else max(steps[1], steps[steps <= ratio])
  # Each axis in turn gives its outermost, or the first would crowd out the second.
  best <- utils::head(unique(c(rbind(order(-abs(table[, 1])), order(-abs(table[, 2]))))), if (nrow(table) > 30) most else 30)
  is_curve <- lies_along_curve(table)
  named <- if (is_curve) unique(c(1, nrow(table), best[1:2])) else best
  drawn <- table[if (is_curve) TRUE else best, , drop = FALSE]
  count <- if (nrow(drawn) < total) paste(nrow(drawn), "of", format(total, big.mark = ","))
  label <- paste(c(count, kind, if (is_curve) "in order", if (times != 1) sprintf("x %g", times)), collapse = " ")
  list(drawn = drawn * times, named = table[named, , drop = FALSE] * times, label = label, is_curve = is_curve)
}

# Wavelengths are numbered in order. So may genes be, so neighbours must also be alike.
lies_along_curve <- function(table) {
  pattern <- "^(.*?)([0-9]+(\\.[0-9]+)?)([^0-9]*)$"
  if (nrow(table) <= 30 || !all(grepl(pattern, rownames(table), perl = TRUE))) return(FALSE)
  steps <- diff(as.numeric(sub(pattern, "\\2", rownames(table), perl = TRUE)))
  length(unique(sub(pattern, "\\1 \\4", rownames(table), perl = TRUE))) == 1 && (all(steps > 0) || all(steps < 0)) &&
    sum(diff(table)^2) < 0.5 * sum(scale(table, scale = FALSE)^2)
}

classes_of <- function(fit) {
  response <- fit$model[[1]]
  if (is.null(dim(response)) && length(unique(response)) <= 24) factor(response)
}

# The colour and symbol of each row, and the legend's entries.
row_colours <- function(fit, color) {
  if (is.null(color)) return(list(col = "grey60", pch = 1, key = data.frame(legend = "rows", col = "grey60", pch = 1, lty = 0)))
  is_name <- is.character(color) && length(color) == 1
  values <- if (is_name) column_of(fit, color) else color
  if (length(fit$na.action) && length(values) == nrow(fit$model) + length(fit$na.action)) values <- values[-fit$na.action]
  if (!is.atomic(values) || length(values) != nrow(fit$model)) fail("color must name a column, or hold one value for each row.")
  colours <- c("#e69f00", "#009e73", "#56b4e9", "#cc79a7", "#8c6d31", "#6a51a3", "#777777")
  if (is.numeric(values) && length(unique(values[is.finite(values)])) > length(colours)) {
    breaks <- pretty(values, 6)
    values <- cut(values, breaks, paste(utils::head(breaks, -1), "to", breaks[-1]), include.lowest = TRUE)
    key <- data.frame(legend = levels(values), col = grDevices::hcl.colors(nlevels(values)), pch = 16)
  } else {
    values <- factor(values)
    count <- nlevels(values)
    if (count > 24) fail("color has ", count, " different values, and at most 24 classes can be told apart.")
    key <- data.frame(legend = levels(values), col = rep_len(colours, count), pch = rep_len(c(16, 15, 17, 6, 8), count))
  }
  if (anyNA(values)) key <- rbind(key, data.frame(legend = "missing", col = "grey60", pch = 1))
  if (is_name) key$legend <- paste0(color, ": ", key$legend)
  at <- ifelse(is.na(values), nrow(key), as.integer(values))
  list(col = key$col[at], pch = key$pch[at], key = cbind(key, lty = 0))
}

column_of <- function(fit, name) {
  if (name %in% names(fit$model)) return(fit$model[[name]])
  data <- tryCatch(as.data.frame(fit[["data"]]), error = function(error) NULL)
  rows <- match(row.names(fit$model), row.names(data))
  if (!name %in% names(data) || anyNA(rows)) fail("color names no column of the fit's data: ", dQuote(name, FALSE), ". Give a value for each row.")
  data[[name]][rows]
}
