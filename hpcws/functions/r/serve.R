# The process that runs an R function. protocol.py describes what it reads and writes.
# All of this lives apart from the global environment, which is the user's.
local(envir = new.env(parent = baseenv()), {
  words <- commandArgs(trailingOnly = TRUE)
  for (part in c("connection.R", "loading.R", "calling.R", "results.R")) {
    sys.source(file.path(words[[1]], part), envir = environment(), keep.source = FALSE)
  }
  if (!l10n_info()[["UTF-8"]]) {
    for (locale in c("C.UTF-8", "en_US.UTF-8")) if (nzchar(suppressWarnings(Sys.setlocale("LC_CTYPE", locale)))) break
  }
  rank <- connect(words[[2]], words[[3]], words[[4]])
  guard_process(rank)

  loading <- rank$request()
  found <- tryCatch(load_function(loading, rank), refusal = function(refusal) {
    rank$answer(item("error", conditionMessage(refusal), ""))
    NULL
  })
  if (!is.null(found) && loading$kind == "survey") {
    rank$answer(describe(found, loading))
    rank$answer(describe_libraries(unlist(rank$request()$libraries)))
  } else if (!is.null(found)) {
    rank$answer("")
    serve(rank, found, loading)
  }
})
