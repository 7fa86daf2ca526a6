# Times one of mgcv's fits of the thesis's GAM. Arguments: a CSV of fitting points, gam or bam, and the repeats.
# Prints the best time in seconds, the GCV score, and the BLAS in use.
suppressMessages(library(mgcv))
options(warn = -1)  # it remarks on the basis of k = 12 at every fit
arguments <- commandArgs(trailingOnly = TRUE)
points <- read.csv(arguments[1])
model <- value ~ ti(s1, k = 12, bs = "ps") + s2 + s3 + s4 +
  ti(s1, s2, bs = "ps") + ti(s1, s3, bs = "ps") + ti(s1, s4, bs = "ps") +
  ti(s2, s3, bs = "ps") + ti(s2, s4, bs = "ps") + ti(s3, s4, bs = "ps") +
  ti(s1, s2, s3, bs = "ps") + ti(s1, s2, s4, bs = "ps") + ti(s1, s3, s4, bs = "ps") +
  s2:s3:s4 + s1:s2:s3:s4

best <- Inf
for (turn in seq_len(as.integer(arguments[3]))) {
  # bam has threads of its own, so it gets the better of one and all.
  for (threads in if (arguments[2] == "bam") unique(c(1, parallel::detectCores())) else 1) {
    seconds <- system.time(
      fit <- if (arguments[2] == "bam") {
        bam(model, data = points, discrete = TRUE, nthreads = threads)
      } else {
        gam(model, data = points)
      }
    )[["elapsed"]]
    best <- min(best, seconds)
  }
}
gcv <- nrow(points) * sum((points$value - fitted(fit))^2) / (nrow(points) - sum(fit$edf))^2
cat(best, gcv, sessionInfo()$BLAS, "\n")
