# Called by make_wavethresh.py with a file of doubles. Prints one line for each result: a JSON key, a tab, numbers.
suppressMessages(library(wavethresh))
path <- commandArgs(TRUE)[1]
y <- readBin(path, "double", file.size(path) / 8)
levels <- 0:(log2(length(y)) - 1)
known <- as.numeric(commandArgs(TRUE)[2])

say <- function(key, values) cat(key, "\t", sprintf("%.12g", values), "\n")
db10 <- function(y) wd(y, 10, "DaubExPhase")
details <- function(w) lapply(levels, function(j) accessD(w, j))
w <- db10(y)
say('"db10"', c(accessC(w, 0), unlist(details(w))))
symmetric <- wd(y, 10, "DaubLeAsymm")
say('"sym10"', c(accessC(symmetric, 0), unlist(details(symmetric))))

POLICIES <- c(Univ = "universal", FDR = "fdr", CV = "cv", SURE = "sure")
choose <- function(method, at = levels, ...) {
  found <- suppressWarnings(threshold(w, at, policy = POLICIES[[method]], force.sure = TRUE, return.threshold = TRUE, ...))
  ifelse(is.na(found), Inf, found)
}
report <- function(method, options, thresholds, type = "soft") {
  key <- sprintf('["%s", {%s}]', method, options)
  cut <- threshold(w, levels, type, "manual", value = pmin(thresholds, 1e300))
  say(key, c(rep_len(thresholds, length(levels)), wr(cut)))
}

for (method in names(POLICIES)) report(method, "", choose(method))
if (!is.na(known)) {
  for (method in c("Univ", "FDR", "CV")) report(method, '"rule": "hard"', choose(method, type = "hard"), "hard")
  given <- function(x) known^2
  for (method in c("Univ", "FDR", "SURE")) report(method, paste('"sigma":', known), choose(method, dev = given))
  report("Univ", '"by_level": true', choose("Univ", by.level = TRUE))
  report("Univ", paste('"by_level": true, "sigma":', known), choose("Univ", by.level = TRUE, dev = given))

  # With by.level, wavethresh's SURE and FDR depart from their own rules, so these two are applied level by level here.
  # Its SURE never tries the threshold 0, which is the best one for a level that is all signal.
  risk <- function(d, t) sum(pmin(d^2, t^2)) - 2 * known^2 * sum(abs(d) <= t * (1 + 1e-12))
  best <- function(j, t = choose("SURE", j, dev = given)) if (risk(accessD(w, j), t) < 0) t else 0
  report("SURE", paste('"by_level": true, "sigma":', known), sapply(levels, best))
  rejected <- function(d) abs(d)[p.adjust(2 * pnorm(-abs(d) / max(mad(d), 1e-300)), "BH") <= 0.05]
  report("FDR", '"by_level": true', sapply(details(w), function(d) if (length(rejected(d)) == length(d)) 0 else min(rejected(d), Inf)))

  rolled <- function(x, by) x[(seq_along(x) - 1 - by) %% length(x) + 1]
  spun <- sapply(0:4, function(by) rolled(wr(threshold(db10(rolled(y, by)), levels, "hard", "universal")), -by))
  say('["Univ", {"rule": "hard", "shifts": 5}]', c(choose("Univ"), rowMeans(spun)))
}
