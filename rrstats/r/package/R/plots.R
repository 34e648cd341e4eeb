plot.rrstats <- function(x, which = c("path", "df", "singular.values", "residuals", "outliers", "quantile", "qq", "loadings",
                                    "validation"), ...) {
  kinds <- eval(formals()$which)
  if (identical(which, kinds)) which <- 1
  if (is.numeric(which) && all(which %in% seq_along(kinds))) which <- kinds[which]
  for (kind in lapply(which, check_choice, "which", kinds)) {
    switch(kind,
      singular.values = plot_singular_values(x, ...),
      residuals = plot_residuals(x, ...),
      outliers = plot_outliers(x, ...),
      loadings = plot_loadings(x, ...),
      validation = plot_validation(x, ...),
      quantile = ,
      qq = plot_quantile_residuals(x, kind, ...),
      plot_path(x, kind, ...)
    )
  }
  invisible(x)
}

# The caller's graphical parameters win.
draw <- function(defaults, given) {
  do.call(graphics::plot, c(given, defaults[setdiff(names(defaults), names(given))]), quote = TRUE)
}

plot_singular_values <- function(fit, ...) {
  values <- fit[["singular.values"]]
  if (!length(values)) fail("This fit has no singular values of least squares.")
  draw(list(x = seq_along(values), y = values, xlab = "Factor", ylab = "Singular value", type = "b", pch = 16), list(...))
  graphics::abline(v = fit$rank + 0.5, lty = 3)
}

plot_path <- function(fit, kind, ...) {
  path <- fit$path
  by_alpha <- !is.null(fit[["alpha"]]) && sum(path$alpha == fit[["alpha"]]) == 1 && any(path$alpha > 0)
  shown <- path$eligible | seq_len(nrow(path)) == fit$selected
  if (!is.null(fit[["ranks"]])) {
    shown <- shown & ifelse(path$rank == fit$rank, seq_len(nrow(path)) == fit$selected, !duplicated(path$rank))
  }
  if (!is.null(path[["n_selected"]]) && any(path$alpha > 0)) {
    # Each rank has its own run of falling alphas.
    runs <- cumsum(c(TRUE, diff(path$alpha) >= 0))
    by_alpha <- sum(runs == runs[fit$selected]) > 1
    if (by_alpha) shown <- shown & runs == runs[fit$selected]
  }
  if (by_alpha) {
    shown <- shown & path$alpha > 0
  } else if (!is.null(fit[["alpha"]])) {
    shown <- shown & path$alpha == fit[["alpha"]]
  }
  along <- if (by_alpha) "alpha" else "rank"
  axes <- list(x = path[shown, along], xlab = along, log = if (by_alpha) "x" else "", type = "b", pch = 16)
  if (!by_alpha) axes$lab <- c(min(max(diff(range(axes$x)), 1), 5), 5, 7)
  if (kind == "path") {
    draw(c(axes, list(y = path[shown, fit$criterion], ylab = fit$criterion)), list(...))
  } else {
    both <- unlist(path[shown, c("df_exact", "df_naive")])
    draw(c(axes, list(y = path$df_exact[shown], ylab = "df", ylim = range(both, finite = TRUE))), list(...))
    graphics::lines(axes$x, path$df_naive[shown], type = "b", lty = 2, pch = 0)
    graphics::legend(if (by_alpha) "topright" else "topleft", c("exact", "naive"), lty = 1:2, pch = c(16, 0), bty = "n")
  }
  graphics::abline(v = path[fit$selected, along], lty = 3)
}

plot_validation <- function(fit, response = 1, ...) {
  predicted <- fitted_cv(fit)
  if ("multinomial" %in% fit[["family"]]) {
    classes <- factor(colnames(predicted)[max.col(predicted, "first")], colnames(predicted))
    counts <- table(Observed = fit$model[[1]], Predicted = classes)
    return(draw(list(x = counts, main = "Held-out rows", color = TRUE), list(...)))
  }
  at <- if (is.character(response)) match(response, colnames(predicted)) else response
  if (!isTRUE(at %in% seq_len(ncol(predicted)))) fail("response must be one of ", toString(dQuote(colnames(predicted), FALSE), 80), ".")
  observed <- stats::fitted(fit) + stats::residuals(fit, "response")
  points <- list(x = stats::napredict(fit$na.action, predicted)[, at], y = observed[, at])
  limits <- range(points, finite = TRUE)
  labels <- list(xlab = "Predicted when held out", ylab = "Observed", main = colnames(predicted)[at])
  draw(c(points, labels, list(xlim = limits, ylim = limits)), list(...))
  graphics::abline(0, 1, lty = 3)
}

# Entries that are not zero are coloured by the variable's correlation with the factor.
plot_loadings <- function(fit, ...) {
  if (!fit$rank) fail("A fit of rank 0 has no factors to plot.")
  strongest <- function(correlations, estimates) {
    values <- correlations * (estimates != 0)
    values <- values[utils::head(order(-apply(abs(values), 1, max)), min(sum(rowSums(estimates != 0) > 0), 25)), , drop = FALSE]
    values[order(max.col(abs(values), "first")), , drop = FALSE]
  }
  responses <- strongest(element(fit, "y.correlations")[rownames(fit$y.loadings), , drop = FALSE], fit$y.loadings)
  values <- rbind(strongest(fit$x.loadings, fit$x.weights), responses)
  values <- values[rev(seq_len(nrow(values))), , drop = FALSE]
  old <- graphics::par(mar = c(4, 8, 1, 2))
  on.exit(graphics::par(old))
  draw(list(
    x = c(0.5, fit$rank + 0.5), y = c(0.5, nrow(values) + 0.5), type = "n", xlab = "Factor", ylab = "",
    xaxt = "n", yaxt = "n", xaxs = "i", yaxs = "i"
  ), list(...))
  colours <- ifelse(values == 0, "grey75", grDevices::hcl.colors(21, "Blue-Red 3")[11 + round(10 * values)])
  graphics::rect(col(values) - 0.5, row(values) - 0.5, col(values) + 0.5, row(values) + 0.5, col = colours, border = NA)
  graphics::abline(h = nrow(responses) + 0.5)
  graphics::axis(1, seq_len(fit$rank))
  graphics::axis(2, seq_len(nrow(values)), rownames(values), las = 1, cex.axis = 0.6, tick = FALSE, gap.axis = -1)
  graphics::mtext(c("responses", "predictors"), 4, at = (nrow(responses) + c(1, nrow(values) + 1)) / 2)
}

# The responses share one panel, so each is standardised.
plot_residuals <- function(fit, ...) {
  element(fit, "fitted.values")
  # Outliers are shown at their own size, and not at zero.
  fit$na.action <- fit$outliers <- NULL
  residuals <- scale(stats::residuals(fit, type = "deviance"), center = FALSE)
  fitted <- scale(if (is_generalized(fit) && fit$family[1] != "multinomial") predict(fit) else stats::fitted(fit))
  fitted[is.nan(fitted)] <- 0
  colours <- grDevices::hcl.colors(ncol(residuals), "Dark 3")
  draw(list(
    x = as.vector(fitted), y = as.vector(residuals), col = colours[col(residuals)], pch = 16, cex = 0.7,
    xlab = "Fitted values, standardised by response", ylab = "Residuals, scaled by response"
  ), list(...))
  graphics::abline(h = 0, lty = 3)
  if (length(colours) <= 8) legend_above(colnames(residuals), col = colours, pch = 16)
}

plot_quantile_residuals <- function(fit, kind, ...) {
  if (!is_generalized(fit)) fail("Quantile residuals need a fit with family =.")
  fit$na.action <- NULL
  residuals <- stats::residuals(fit, type = "quantile")
  eta <- if ("multinomial" %in% fit$family) stats::qlogis(stats::fitted(fit)) else predict(fit)
  # In their own units, Gaussian responses would not share an axis.
  gaussian <- which(fit$family == "gaussian")
  eta[, gaussian] <- scale(eta[, gaussian, drop = FALSE], scale = sqrt(fit$dispersion[gaussian]))
  # A separated cell is certain, so its residual is noise, and far out on that axis.
  shown <- !is.na(residuals) & is.finite(eta) & (abs(eta) < 14 | abs(fit$residuals) > 0.01 | stats::fitted(fit) > 1)
  if (!is.null(fit[["weights"]])) shown <- shown & as.vector(fit$weights) > 0
  across <- if (kind == "qq") stats::qqnorm(residuals[shown], plot.it = FALSE)$x else eta[shown]
  draw(list(
    x = across, y = residuals[shown], pch = 16, cex = 0.5, col = "grey30",
    xlab = if (kind == "qq") "Normal quantile" else "Linear predictor", ylab = "Quantile residual"
  ), list(...))
  graphics::abline(0, as.numeric(kind == "qq"), lty = 3, col = "firebrick")
}

legend_above <- function(labels, ...) {
  graphics::legend("bottom", legend = labels, inset = 1, horiz = TRUE, bty = "n", xpd = NA, cex = 0.8, ...)
}

plot_outliers <- function(fit, ...) {
  table <- fit[["outlier.table"]]
  if (is.null(table)) fail("This plot needs a fit with robust = TRUE.")
  draw(list(
    x = table$predictor_distance, y = table$distance, pch = ifelse(table$outlier, 17, 1),
    col = ifelse(table$outlier, "firebrick", "grey30"), xlab = "Distance in the predictors", ylab = "Residual distance",
    xlim = range(0, table$predictor_distance, table$predictor_cutoff, finite = TRUE),
    ylim = 1.05 * range(0, table$distance, table$cutoff, finite = TRUE)
  ), list(...))
  graphics::abline(h = table$cutoff[1], v = table$predictor_cutoff[1], lty = 3)
  named <- intersect(order(-table$distance), which(table$outlier | table$leverage_point))
  label_points(cbind(table$predictor_distance, table$distance)[named, , drop = FALSE], row.names(fit$model)[named], 15)
}

# Labels are placed in order, clear of the points and of the boxes that are taken. One that has to
# stray from its point is tied to it by a line, and one with no free place is left out.
label_points <- function(points, labels, most, taken = NULL, col = "black", cex = 0.75) {
  limits <- matrix(graphics::par("usr"), 2)
  shown <- seq_len(min(nrow(points), most))
  taken <- rbind(taken, cbind(points, 0 * points)[shown, , drop = FALSE])
  tries <- expand.grid(turn = c(0, 1, -1, 2, -2, 3, -3, 4), gap = c(0.04, 0.15, 0.3, 0.5, 0.7))
  for (at in shown) {
    size <- c(graphics::strwidth(labels[at], cex = cex), graphics::strheight("M", cex = cex) * 1.5)
    angles <- (round(atan2(points[at, 2], points[at, 1]) / (pi / 4)) + tries$turn) * pi / 4
    for (try in seq_along(angles)) {
      way <- c(cos(angles[try]), sin(angles[try]))
      end <- points[at, ] + graphics::xyinch(tries$gap[try]) * way
      centre <- end + size / 2 * round(way)
      covers <- abs(taken[, 1] - centre[1]) < (taken[, 3] + size[1]) / 2 & abs(taken[, 2] - centre[2]) < (taken[, 4] + size[2]) / 2
      if (isTRUE(!any(covers, na.rm = TRUE) && all(abs(centre - colMeans(limits)) + size / 2 < abs(diff(limits)) / 2))) {
        graphics::text(centre[1], centre[2], labels[at], col = col, cex = cex)
        if (tries$gap[try] > tries$gap[1]) graphics::segments(points[at, 1], points[at, 2], end[1], end[2], col = col, lwd = 0.4)
        taken <- rbind(taken, c(centre, size))
        break
      }
    }
  }
  invisible(taken)
}
