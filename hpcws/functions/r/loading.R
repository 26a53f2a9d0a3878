# Loading a function and describing it. source() is given the campaign's copy, so that every rank runs one version.

# Keeps the user's code from cutting these connections, and from leaving files.
guard_process <- function(connections) {
  process <- Sys.getpid()
  really_quit <- quit
  instead <- function(save = "default", status = 0, runLast = TRUE) {
    if (Sys.getpid() != process) really_quit("no", status, FALSE) # a fork of the parallel package
    message <- sprintf("the function called quit(status = %s). Return a value, or stop().", status)
    stop(structure(list(message = message), class = c("quitting", "condition"))) # no error, so try() lets it pass
  }
  replace_in_base("quit", instead)
  replace_in_base("q", instead)
  replace_in_base("closeAllConnections", function() {
    end_diversions()
    for (number in setdiff(getAllConnections(), c(0:2, connections))) close(getConnection(number))
  })
  replace_in_base("sys.save.image", function(name) NULL) # or Slurm's SIGUSR1 would leave a .RData
  options(device = function(...) grDevices::pdf(NULL)) # or a plot would leave an Rplots.pdf
}

replace_in_base <- function(name, replacement) {
  unlockBinding(name, baseenv())
  assign(name, replacement, envir = baseenv())
  lockBinding(name, baseenv())
}

end_diversions <- function() {
  sink(type = "message")
  for (each in seq_len(sink.number())) sink()
}

# Gives an error's item, if it fails.
load_file <- function(loading) {
  if (dir.exists(loading$folder)) setwd(loading$folder)
  redirect_source(loading)
  assign("ofile", loading$file, sys.frame(1L)) # where a script that a user sources finds its own path
  for (opener in c("file", "gzfile", "bzfile", "xzfile")) tell_of_connections(opener)
  failed <- function(condition) {
    cause <- sub("[.[:space:]]*$", "", conditionMessage(condition))
    said <- if (inherits(condition, "packageNotFoundError")) {
      template <- "%s needs the R package '%s': %s. Install it, in R, with install.packages(\"%2$s\")."
      sprintf(template, loading$reference, condition$package, cause)
    } else {
      sprintf("cannot load %s: %s. Correct the file.", loading$reference, cause)
    }
    item("error", said, "")
  }
  tryCatch(error = failed, quitting = failed, finally = end_diversions(), {
    if (is.null(loading$file)) loadNamespace(loading$target) else source(loading$file)
    tell_compiled_libraries()
    NULL
  })
}

home_of <- function(loading) {
  if (is.null(loading$file) && isNamespaceLoaded(loading$target)) asNamespace(loading$target) else globalenv()
}

redirect_source <- function(loading) {
  base_source <- source
  base_sys_source <- sys.source
  folders <- dirname(as.character(loading$file)) # of the files that are being read, the innermost first

  own_file <- function(file) {
    if (!is.character(file) || length(file) != 1L || grepl("://", file, fixed = TRUE)) return(NULL)
    file <- path.expand(file)
    paths <- if (startsWith(file, "/")) file else file.path(c(getwd(), folders, loading$folder), file)
    for (path in vapply(paths, plain_path, "")) {
      if (path %in% names(loading$sources)) return(path)
      if (!utils::file_test("-f", path)) next
      return(if (!is_installed(path)) path)
    }
    NULL
  }
  run <- function(path, envir, chdir, ...) {
    tell("run", path)
    ofile <- path # a script looks for its own path in this variable of source()
    lines <- lines_of(path, loading$sources[[path]])
    statements <- parse(text = lines, srcfile = srcfilecopy(path, lines), keep.source = TRUE, encoding = "UTF-8")
    folders <<- c(dirname(path), folders)
    on.exit(folders <<- folders[-1])
    if (chdir && dir.exists(dirname(path))) {
      before <- setwd(dirname(path))
      on.exit(setwd(before), add = TRUE)
    }
    base_source(exprs = statements, local = envir, ...)
  }
  replace_in_base("source", function(file, local = FALSE, ..., chdir = FALSE, encoding = getOption("encoding")) {
    envir <- if (isTRUE(local)) parent.frame() else if (isFALSE(local)) globalenv() else local
    if (missing(file)) return(base_source(local = envir, ...))
    path <- own_file(file)
    if (is.null(path)) return(base_source(file, local = envir, ..., chdir = chdir, encoding = encoding))
    run(path, envir, chdir, ...)
  })
  replace_in_base("sys.source", function(file, envir = baseenv(), chdir = FALSE, ...) {
    path <- own_file(file)
    if (is.null(path)) base_sys_source(file, envir, chdir, ...) else invisible(run(path, envir, chdir))
  })
}

is_installed <- function(path) {
  folders <- paste0(normalizePath(c(.libPaths(), R.home(), private_folder)), "/")
  any(startsWith(normalizePath(path, mustWork = FALSE), folders))
}

# R's own readers and writers, such as readRDS() and write.csv(), all make their connections with a few functions.
tell_of_connections <- function(opener) {
  file <- get(opener, baseenv()) # the name that its errors show
  replace_in_base(opener, function(description = "", open = "", ...) {
    if (is.character(description) && length(description) == 1L && nzchar(description)) {
      path <- path.expand(description)
      how <- switch(substr(open, 1L, 1L), w = "write", a = "append", "read")
      tell(how, if (startsWith(path, "/")) path else file.path(getwd(), path))
    }
    file(description, open, ...)
  })
}

# Those that dyn.load() has opened.
tell_compiled_libraries <- function() {
  for (library in getLoadedDLLs()) if (startsWith(library[["path"]], "/")) tell("read", library[["path"]])
}

lines_of <- function(path, stored) {
  if (!is.null(stored)) return(strsplit(stored, "\n", fixed = TRUE)[[1]])
  lines <- readLines(path, warn = FALSE, encoding = "UTF-8")
  if (all(validUTF8(lines))) sub("^\ufeff", "", lines) else iconv(lines, "latin1", "UTF-8")
}

# Without "." and "..", whether or not the file exists.
plain_path <- function(path) {
  kept <- character()
  for (word in strsplit(path, "/", fixed = TRUE)[[1]]) {
    if (word == "..") kept <- kept[-length(kept)] else if (!word %in% c("", ".")) kept <- c(kept, word)
  }
  paste0("/", kept, collapse = "")
}

# The file's other functions are described too, which saves loading it again. A package's code is watched.
describe <- function(loading, libraries) {
  home <- home_of(loading)
  names <- if (isNamespace(home)) getNamespaceExports(home) else union(ls(home), loading$name)
  functions <- Filter(is.function, mget(names, home, ifnotfound = list(NULL), inherits = TRUE))
  items <- Map(function(name, found) item("function", name, parameters_of(found)), names(functions), functions)
  if (isNamespace(home) && !is_part_of_r(loading$target)) {
    code <- list.files(file.path(find.package(loading$target), c("R", "libs")), full.names = TRUE, recursive = TRUE)
    items <- c(items, lapply(code, function(path) item("file", path)))
  }
  for (package in libraries) {
    cause <- tryCatch(suppressWarnings(suppressMessages(loadNamespace(package))), error = conditionMessage)
    if (is.character(cause)) items <- c(items, item("missing", package, cause))
  }
  packages <- Filter(Negate(is_part_of_r), sort(loadedNamespaces()))
  versions <- c(paste("R", getRversion()), paste(packages, vapply(packages, getNamespaceVersion, "")))
  c(items, lapply(versions, function(version) item("version", version)))
}

# A parameter that the function tests with missing() is as good as one with a default.
parameters_of <- function(found) {
  formal <- if (is.null(args(found))) alist(... = ) else formals(args(found))
  code <- paste(deparse(body(found)), collapse = "")
  unlist(lapply(names(formal), function(name) {
    has_default <- !identical(formal[[name]], quote(expr = ))
    is_optional <- has_default || grepl(paste0("missing(", name, ")"), code, fixed = TRUE)
    if (name == "...") c("*args", "**kwargs") else if (is_optional) paste0(name, "=") else name
  }))
}

is_part_of_r <- function(package) getNamespaceVersion(package) == getRversion()
