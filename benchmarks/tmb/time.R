# Compiles a model, then fits it once for each line read, printing the seconds and the objective.
suppressMessages(library(TMB))
model <- commandArgs(TRUE)[1]
source(paste0(model, "_inputs.R"))
invisible(compile(paste0(model, ".cpp"), "-O2", framework = "TMBad"))
dyn.load(dynlib(model))
requests <- file("stdin", "r")
while (length(readLines(requests, 1))) {
  started <- Sys.time()
  objective <- MakeADFun(data, start, DLL = model, silent = TRUE)
  taped <- Sys.time()
  optimum <- nlminb(objective$par, objective$fn, objective$gr)
  errors <- sdreport(objective)
  seconds <- as.numeric(Sys.time() - c(started, taped), units = "secs")
  stopifnot(optimum$convergence == 0, errors$pdHess)
  cat("result", seconds, sprintf("%.8f", optimum$objective), "\n")
  flush(stdout())
}
