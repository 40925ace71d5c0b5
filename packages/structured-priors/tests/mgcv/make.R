# Simulates data.csv, and writes mgcv's fits of it to fits.csv, for test_additive_mgcv.py.
# The stored files came from mgcv 1.8-41 on R 4.2.2, by `Rscript make.R` in this folder.
# `Rscript make.R SEED` makes other data.
suppressMessages(library(mgcv))
set.seed(as.integer(c(commandArgs(TRUE), 1)[1]))

# The last 8 rows are for predictions, and two of them lie outside the range of x.
n <- 308
d <- data.frame(x = runif(n), z = runif(n), v = runif(n), u = rnorm(n), w = sample(1:5, n, TRUE))
d$x[n - 0:1] <- c(-0.1, 1.15)
d$g <- sample(c("a", "b", "c"), n, TRUE)
d$id <- sample(rep_len(1:20, n))
d$region <- sample(rep_len(0:24, n))
d$o <- runif(n, -0.3, 0.3)
eta <- with(d, sin(2 * pi * x) + 2 * (z - 0.5)^2 + x * cos(4 * z) + 0.3 * u * sin(3 * x) +
  0.4 * (g == "b") + rnorm(20, 0, 0.4)[id] + 0.2 * u * rnorm(20)[id] + 0.4 * sin(region %/% 5) +
  0.1 * region %% 5)
spread <- exp(-0.7 + 0.6 * sin(5 * d$z))
d$y <- eta + rnorm(n, 0, 0.4)
d$uneven <- eta + rnorm(n, 0, spread)
d$heavy <- eta + 0.8 * rt(n, 3)
d$count <- rpois(n, exp(eta + d$o))
d$event <- rbinom(n, 1, plogis(1.5 * eta - 1))
d$share <- rbinom(n, d$w, plogis(eta - 1)) / d$w
d$size <- rgamma(n, 1 / spread^2, 1 / spread^2 / exp(eta))
decimals <- setdiff(names(d), c("w", "g", "id", "region"))
d[decimals] <- signif(d[decimals], 4)
d$share <- round(d$share * d$w) / d$w
write.csv(d, "data.csv", row.names = FALSE, quote = FALSE)

d[c("g", "id", "region")] <- lapply(d[c("g", "id", "region")], factor)
old <- d[1:300, ]
new <- d[301:n, ]
# The regions are the cells of a 5 x 5 grid.
steps <- as.matrix(dist(expand.grid(1:5, 1:5)))
grid <- list(nb = setNames(lapply(1:25, function(k) which(steps[k, ] == 1)), 0:24))
cycle <- list(x = c(0, 1))

fit <- function(formula, ...) {
  call <- match.call()
  call[[1]] <- quote(gam)
  call$data <- quote(old)
  call$method <- "REML"
  call$control <- quote(gam.control(epsilon = 1e-10, newton = list(conv.tol = 1e-8)))
  eval(call, globalenv())
}
fits <- list(
  parametric = fit(y ~ u + g),
  tp = fit(y ~ s(x, k = 15) + s(z) + u + g),
  cr = fit(y ~ s(x, bs = "cr", k = 12) + s(z, bs = "cr")),
  ps = fit(y ~ s(x, bs = "ps", k = 14) + s(z, bs = "ps", m = c(2, 1))),
  cc = fit(y ~ s(x, bs = "cc") + s(z, bs = "cc", k = 6), knots = cycle),
  cp = fit(y ~ s(x, bs = "cp"), knots = cycle),
  kriging = fit(y ~ s(x, bs = "gp") + s(z, bs = "gp", m = c(4, 0.3), k = 8)),
  tp_2d = fit(y ~ s(x, z)),
  tp_3d = fit(y ~ s(x, z, v, k = 40)),
  kriging_2d = fit(y ~ s(x, z, bs = "gp")),
  spherical = fit(y ~ s(x, z, bs = "gp", m = c(1, 0.8), k = 25)),
  exponential = fit(y ~ s(x, z, bs = "gp", m = c(2, 0.5, 1), k = 25)),
  matern35 = fit(y ~ s(x, z, bs = "gp", m = c(5, 0.2), k = 25)),
  tensor = fit(y ~ te(x, z)),
  tensor_ps = fit(y ~ te(x, z, bs = "ps", k = 6)),
  tensor_mixed = fit(y ~ te(x, z, bs = c("cc", "tp"), k = c(7, 5)), knots = cycle),
  tensor_cp = fit(y ~ te(x, z, bs = c("cp", "cr"), k = c(7, 5)), knots = cycle),
  tensor_3d = fit(y ~ te(x, z, u, k = c(5, 4, 3))),
  interaction = fit(y ~ s(x) + s(z) + ti(x, z)),
  interaction_ps = fit(y ~ s(x) + s(z) + ti(x, z, bs = "ps")),
  by_number = fit(y ~ s(x) + s(x, by = u)),
  by_factor = fit(y ~ g + s(x, by = g)),
  random = fit(y ~ s(id, bs = "re") + s(id, u, bs = "re") + s(x) + u),
  field = fit(y ~ s(region, bs = "mrf", xt = grid) + s(x) + s(id, bs = "re")),
  field_by = fit(y ~ s(region, bs = "mrf", xt = grid, by = z) + s(x)),
  weighted = fit(y ~ s(x) + s(z) + offset(o), weights = w),
  poisson = fit(count ~ s(x) + s(z) + g + offset(o), family = poisson),
  poisson_weighted = fit(count ~ te(x, z), family = poisson, weights = w),
  poisson_sparse = fit(
    count ~ s(region, bs = "mrf", xt = grid) + s(x) + s(id, bs = "re"), family = poisson
  ),
  binary = fit(event ~ s(x) + s(z) + u, family = binomial),
  binomial = fit(share ~ s(x) + s(id, bs = "re"), family = binomial, weights = w),
  gamma = fit(size ~ s(x) + s(z), family = Gamma("log")),
  gamma_weighted = fit(size ~ s(x) + s(id, bs = "re") + offset(o), family = Gamma("log"), weights = w),
  t = fit(heavy ~ s(x) + s(z), family = scat),
  normal_scale = fit(list(uneven ~ s(x) + s(id, bs = "re"), ~ s(z) + u), family = gaulss(b = 0)),
  gamma_scale = fit(list(size ~ s(x), ~ s(z)), family = gammals(list("identity", "identity")))
)

rows <- lapply(names(fits), function(name) {
  model <- fits[[name]]
  link <- predict(model, new, se.fit = TRUE)
  terms <- predict(model, new, type = "terms", se.fit = TRUE)
  first <- if (length(model$smooth)) model$smooth[[1]]$label else "g"
  fixed <- grep("^(s|te|ti)[.0-9]*\\(", names(coef(model)), invert = TRUE)
  values <- list(
    edf = sum(model$edf), mean = link$fit, error = link$se.fit,
    effect = terms$fit[, first], effect_error = terms$se.fit[, first],
    coefficients = coef(model)[fixed], coefficient_errors = sqrt(diag(model$Vp))[fixed]
  )
  text <- sapply(values, function(x) paste(signif(c(x), 7), collapse = " "))
  data.frame(model = name, quantity = names(values), values = text)
})
write.csv(do.call(rbind, rows), "fits.csv", row.names = FALSE, quote = FALSE)
