# The peer of the benchmarks: the four classical rules in wavethresh.
#   Rscript peer.R fits FOLDER N               seconds for a fit of each rule, on the observations in FOLDER/y
#   Rscript peer.R campaign FOLDER REPLICATES  a snowfall campaign on two cores, on the true signals in FOLDER
suppressMessages(library(wavethresh))
words <- commandArgs(trailingOnly = TRUE)
folder <- words[2]
policies <- c(Univ = "universal", FDR = "fdr", CV = "cv", SURE = "sure")

read_doubles <- function(path) readBin(path, "double", file.size(path) / 8)

denoise <- function(y, policy) {
  coefficients <- wd(y, filter.number = 10, family = "DaubExPhase")
  levels <- 0:(nlevelsWT(coefficients) - 1)
  wr(suppressWarnings(threshold(coefficients, levels = levels, type = "soft", policy = policy)))
}

run_task <- function(task) {
  spread <- sd(task$truth)
  rows <- lapply(seq_len(task$replicates), function(replicate) {
    y <- task$truth + rnorm(length(task$truth), sd = spread / task$snr)
    sapply(policies, function(policy) {
      started <- proc.time()[[3]]
      error <- tryCatch(denoise(y, policy), error = function(e) NA) - task$truth
      mse <- mean(error^2)
      c(mse, mse / spread^2, mean(abs(error)), max(abs(error)), spread / sd(error), proc.time()[[3]] - started)
    })
  })
  simplify2array(rows)
}

if (words[1] == "fits") {
  observations <- matrix(read_doubles(file.path(folder, "y")), nrow = as.integer(words[3]))
  for (rule in names(policies)) {
    apply(observations[, 1:3], 2, denoise, policies[[rule]])
    seconds <- system.time(estimates <- apply(observations, 2, denoise, policies[[rule]]))[[3]]
    writeBin(as.vector(estimates), file.path(folder, rule))
    cat(seconds / ncol(observations), "\n")
  }
} else {
  suppressMessages(library(snowfall))
  per_task <- 50
  design <- expand.grid(
    part = seq_len(as.integer(words[3]) / per_task), snr = c(0.2, 1, 3),
    file = list.files(folder, "^truth", full.names = TRUE), stringsAsFactors = FALSE
  )
  tasks <- lapply(seq_len(nrow(design)), function(i) {
    list(truth = read_doubles(design$file[i]), snr = design$snr[i], replicates = per_task)
  })
  sfInit(parallel = TRUE, cpus = 2, type = "SOCK")
  sfLibrary(wavethresh)
  sfExport("denoise", "policies")
  results <- sfClusterApplyLB(tasks, run_task)
  sfStop()
  saveRDS(results, file.path(folder, "results.rds"), compress = FALSE)
  cat("\nNMSE", mean(sapply(results, function(task) mean(task[2, 1:3, ], na.rm = TRUE))), "\n")
}
