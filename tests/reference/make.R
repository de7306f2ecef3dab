# Makes the synthetic inputs of this folder and R's values for them: Rscript make.R
# Needs Debian's r-cran-plm, r-cran-spdep and r-cran-jsonlite.
suppressMessages({library(plm); library(spdep)})
set.seed(1)
keep <- function(frame, name) {
  write.csv(frame, name, row.names = FALSE, quote = FALSE)
  read.csv(name)
}
values <- list(versions = sapply(c("base", "plm", "spdep"), \(p) format(packageVersion(p)), simplify = FALSE))

# A dynamic panel of 60 entities over 8 years, in which every fourth starts late.
panel <- do.call(rbind, lapply(1:60, function(id) {
  effect <- rnorm(1); x <- rnorm(28) + effect / 2
  y <- stats::filter(0.8 * x + effect + rnorm(28, sd = 0.5 + id / 60), 0.5, "recursive")
  years <- (if (id %% 4 == 0) 3 else 1):8
  data.frame(id, year = 2000 + years, y = round(y[20 + years], 4), x = round(x[20 + years], 4))
}))
panel <- pdata.frame(keep(panel, "panel.csv"), index = c("id", "year"))
for (steps in 1:2) for (collapse in c(FALSE, TRUE)) {
  fit <- pgmm(y ~ lag(y, 1) + x | lag(y, 2:4) | x, panel, effect = "individual",
              model = c("onestep", "twosteps")[steps], collapse = collapse)
  robust <- summary(fit, robust = TRUE)
  values$difference_gmm[[length(values$difference_gmm) + 1]] <- list(
    steps = steps, collapse = collapse, coef = unname(coef(fit)),
    se = unname(robust$coefficients[, 2]), hansen = unname(robust$sargan$statistic),
    ar = c(robust$m1$statistic, robust$m2$statistic))
}

# Eight regions, linked within 0.45, and the flows between them.
regions <- keep(data.frame(x = round(runif(8), 3), y = round(runif(8), 3)), "regions.csv")
apart <- as.matrix(dist(regions)); linked <- apart > 0 & apart <= 0.45
flows <- subset(expand.grid(j = 1:8, i = 1:8)[2:1], i != j)
flows$flow <- rpois(56, 60 / apart[as.matrix(flows)])
flows$people <- round(exp(rnorm(56, 9, 0.4)))
flows <- keep(flows, "flows.csv")
near <- with(flows, (outer(j, j, "==") & linked[i, i]) | (outer(i, i, "==") & linked[j, j]))
for (style in c("B", "W")) {
  weights <- nb2listw(mat2listw(near * 1)$neighbours, style = style)
  values$moran[[style]] <- unname(c(
    moran.test(flows$flow, weights)$estimate,
    moran.test(flows$flow, weights, randomisation = FALSE)$estimate[3]))
}
values$local_i <- unname(localmoran(flows$flow, weights)[, "Ii"])
values$rate_i <- unname(EBImoran.mc(flows$flow, flows$people, weights, nsim = 9)$statistic)
binary <- nb2listw(weights$neighbours, style = "B")
values$g <- unname(globalG.test(flows$flow, binary)$estimate)
values$local_g_z <- as.numeric(localG(flows$flow, binary))

# The vector field of Fiaschi, Parenti and Ricci, written out from their formulas.
start <- matrix(rnorm(160), 80) %*% matrix(c(1, 0, 0.6, 0.5), 2) + 5
end <- start + 0.2 * sin(start[, 2:1]) + rnorm(160, sd = 0.1)
moves <- as.matrix(keep(setNames(data.frame(round(cbind(start, end), 4)), c("y0", "wy0", "y1", "wy1")), "moves.csv"))
start <- moves[, 1:2]; end <- moves[, 3:4]; S <- cov(start); n <- nrow(start)
h <- 0.8; alpha <- 0.4; h0 <- 1.77 * n^(-1 / 6)
pilot <- apply(start, 1, \(z) mean(exp(-mahalanobis(start, z, S) / (2 * h0^2)))) / (2 * pi * h0^2 * sqrt(det(S)))
radius <- h * (pilot / exp(mean(log(pilot))))^-alpha
axis <- function(k) seq(min(start[, k], end[, k]) - 1, max(start[, k], end[, k]) + 1, length.out = 9)
nodes <- as.matrix(expand.grid(wy = axis(2), y = axis(1))[2:1])
values$field <- list(h = h, alpha = alpha, pilot = pilot, nodes = t(apply(nodes, 1, function(z) {
  kernel <- 2 / pi * pmax(0, 1 - mahalanobis(start, z, S) / radius^2) / (n * radius^2 * sqrt(det(S)))
  c(z, sum(kernel), if (sum(kernel) > 0) colSums(kernel * (end - start)) / sum(kernel) else c(0, 0))
})))
values$curve <- list(bandwidth = 0.5, y = 4:6, wy = sapply(4:6, function(at)
  unname(coef(lm(start[, 2] ~ I(start[, 1] - at), weights = dnorm(start[, 1], at, 0.5)))[1])))

jsonlite::write_json(values, "r.json", digits = 12, auto_unbox = TRUE)
