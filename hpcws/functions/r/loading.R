# Loading a function and describing it. source() is given the campaign's copy, so that every rank runs one version.

load_function <- function(loading, rank) {
  if (dir.exists(loading$folder)) setwd(loading$folder)
  redirect_source(loading, rank)
  failed <- function(condition) {
    cause <- sub("[.[:space:]]*$", "", conditionMessage(condition))
    if (inherits(condition, "packageNotFoundError")) {
      refuse(
        loading$reference, " needs the R package '", condition$package, "': ", cause,
        ". Install it, in R, with install.packages(\"", condition$package, "\")."
      )
    }
    refuse("cannot load ", loading$reference, ": ", cause, ". Correct the file.")
  }
  home <- globalenv()
  tryCatch(
    if (is.null(loading$file)) home <- loadNamespace(loading$target) else source(loading$file),
    error = failed, quitting = failed
  )
  end_diversions()
  tell_compiled_libraries(rank)
  names <- if (isNamespace(home)) getNamespaceExports(home) else ls(home)
  if (!exists(loading$name, home) || (isNamespace(home) && !loading$name %in% names)) {
    known <- utils::head(Filter(function(name) is.function(get(name, home)), sort(names)), 20L)
    hint <- if (length(known)) paste0("Choose from: ", paste(known, collapse = ", "), ".") else "Define it in the file."
    refuse(loading$reference, ": there is no '", loading$name, "'. ", hint)
  }
  found <- get(loading$name, home)
  if (!is.function(found)) refuse(loading$reference, " is not a function. Name one that takes a vector.")
  found
}

redirect_source <- function(loading, rank) {
  base_source <- source
  base_sys_source <- sys.source
  folders <- dirname(as.character(loading$file)) # of the files that are being read, the innermost first
  told <- character()

  own_file <- function(file) {
    if (!is.character(file) || length(file) != 1L || grepl("://", file, fixed = TRUE)) return(NULL)
    file <- path.expand(file)
    paths <- if (startsWith(file, "/")) file else file.path(c(getwd(), folders, loading$folder), file)
    for (path in vapply(paths, plain_path, "")) {
      if (path %in% names(loading$sources)) return(path)
      if (!utils::file_test("-f", path)) next
      return(if (!is_installed(path, rank)) path)
    }
    NULL
  }
  run <- function(path, envir, chdir, ...) {
    if (!path %in% told) rank$tell("run", path)
    told <<- union(told, path)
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

is_installed <- function(path, rank) {
  any(startsWith(normalizePath(path), paste0(normalizePath(c(.libPaths(), R.home(), rank$folder)), "/")))
}

# Those that dyn.load() has opened since `known` were. Gives them all.
tell_compiled_libraries <- function(rank, known = NULL) {
  paths <- vapply(getLoadedDLLs(), function(library) library[["path"]], "")
  for (path in setdiff(paths, known)) if (file.exists(path) && !is_installed(path, rank)) rank$tell("read", path)
  paths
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
describe <- function(found, loading) {
  functions <- Filter(is.function, as.list(globalenv()))
  functions[[loading$name]] <- found
  items <- unlist(Map(describe_parameters, names(functions), functions))
  if (is.null(loading$file) && !is_part_of_r(loading$target)) {
    code <- list.files(file.path(find.package(loading$target), c("R", "libs")), full.names = TRUE, recursive = TRUE)
    items <- c(items, vapply(code, function(path) item("file", path), ""))
  }
  items
}

# A parameter that the function tests with missing() is not required.
describe_parameters <- function(name, found) {
  formal <- if (is.null(args(found))) alist(... = ) else formals(args(found))
  code <- paste(deparse(body(found)), collapse = "")
  items <- item("function", name)
  way <- "either"
  for (parameter in names(formal)) {
    if (parameter == "...") {
      items <- c(items, item("parameter", name, "...", "places", ""), item("parameter", name, "...", "names", ""))
      way <- "name"
      next
    }
    has_default <- !identical(formal[[parameter]], quote(expr = ))
    is_optional <- has_default || grepl(paste0("missing(", parameter, ")"), code, fixed = TRUE)
    items <- c(items, item("parameter", name, parameter, way, if (is_optional) "" else "required"))
  }
  items
}

describe_libraries <- function(needed) {
  items <- item("version", paste("R", getRversion()))
  for (package in needed) {
    cause <- tryCatch(suppressWarnings(suppressMessages(loadNamespace(package))), error = conditionMessage)
    if (is.character(cause)) items <- c(items, item("missing", package, cause))
  }
  for (package in Filter(Negate(is_part_of_r), sort(loadedNamespaces()))) {
    items <- c(items, item("version", paste(package, getNamespaceVersion(package))))
  }
  items
}

is_part_of_r <- function(package) getNamespaceVersion(package) == getRversion()
