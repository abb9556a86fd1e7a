// SURBA with the constraints and penalties of Cadigan (2010). Rows are years, columns ages.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(target);  // log index, less log q and the offset
  DATA_MATRIX(weight);
  DATA_VECTOR(timing);
  DATA_VECTOR(smooth);  // 1 where the step of f into that year is penalised
  DATA_MATRIX(mature);  // weight times maturity
  DATA_VECTOR(lambda);
  DATA_INTEGER(reference);
  PARAMETER_VECTOR(size);
  PARAMETER_VECTOR(f_free);
  PARAMETER_VECTOR(s_free);
  PARAMETER(log_sigma);
  int Y = target.rows(), A = target.cols();

  vector<Type> cohort(Y + A - 1), f(Y), s(A);
  cohort.tail(Y + A - 2) = size;
  cohort(0) = size.head(3).sum() / 3;
  f.head(Y - 1) = f_free;
  f(Y - 1) = f_free.tail(3).sum() / 3;
  for (int a = 0, k = 0; a < A - 1; a++) s(a) = a == reference ? Type(0) : s_free(k++);
  s(A - 1) = s(A - 2);

  vector<Type> by_year = exp(f), by_age = exp(s), log_ssb(Y);
  matrix<Type> log_n(Y, A);
  Type squares = 0, penalty = 0, n = weight.sum();
  for (int y = 0; y < Y; y++) {
    Type ssb = 0;
    for (int a = 0; a < A; a++) {
      log_n(y, a) = y && a ? log_n(y - 1, a - 1) - by_year(y - 1) * by_age(a - 1) : cohort(y - a + A - 1);
      Type e = target(y, a) - log_n(y, a) + timing(y) * by_year(y) * by_age(a);
      if (weight(y, a) > 0) squares += weight(y, a) * e * e;
      ssb += mature(y, a) * exp(log_n(y, a));
    }
    log_ssb(y) = log(ssb);
    if (y) penalty += lambda(0) * smooth(y) * (f(y) - f(y - 1)) * (f(y) - f(y - 1));
  }
  for (int a = 1; a < A; a++) penalty += lambda(1) * (s(a) - s(a - 1)) * (s(a) - s(a - 1));
  ADREPORT(log_ssb);
  return n * (log_sigma + Type(0.5 * log(2 * M_PI))) + (squares + n * penalty) / (2 * exp(2 * log_sigma));
}
