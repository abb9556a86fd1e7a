// The haddock ADAPT: Pope's equation, Heinke's rule over ages 4-7, indices on 1 January.
// Catchability and sigma are solved in closed form, which leaves TMB eight parameters.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(landed);  // years by the eight true ages
  DATA_MATRIX(mature);  // weight times maturity
  DATA_SCALAR(m);
  DATA_VECTOR(log_index);
  DATA_IVECTOR(row);
  DATA_IVECTOR(column);
  DATA_IVECTOR(series);
  PARAMETER_VECTOR(log_survivors);
  int Y = landed.rows(), A = landed.cols(), cells = log_index.size();

  matrix<Type> n(Y + 1, A);
  vector<Type> log_ssb(Y);
  for (int a = 0; a < A; a++) n(Y, a) = exp(log_survivors(a));
  for (int y = Y - 1; y >= 0; y--) {
    Type before = 0, after = 0, mean_f = 0, ssb = 0;
    for (int a = 0; a < A - 1; a++) {
      n(y, a) = n(y + 1, a + 1) * exp(m) + landed(y, a) * exp(m / 2);
      Type z = log(n(y, a) / n(y + 1, a + 1));
      ssb += mature(y, a) * n(y, a) * exp(-z / 4);
      if (a < 3) continue;
      before += n(y, a);
      after += n(y + 1, a + 1);
      mean_f += (z - m) / 4;
    }
    Type z = log(before / after), oldest = landed(y, A - 1);
    n(y, A - 1) = y == Y - 1 ? oldest * exp(m / 2) / (1 - exp(-mean_f)) : oldest * z / ((z - m) * (1 - exp(-z)));
    log_ssb(y) = log(ssb);  // Ages 1-7 only: this is here for the cost of its standard errors.
  }

  vector<Type> e(cells), total(series.maxCoeff() + 1), count(series.maxCoeff() + 1);
  total.setZero();
  count.setZero();
  for (int i = 0; i < cells; i++) {
    e(i) = log_index(i) - log(n(row(i), column(i)));
    total(series(i)) += e(i);
    count(series(i)) += 1;
  }
  vector<Type> log_q = total / count;
  Type squares = (e * e).sum() - (total * log_q).sum();
  ADREPORT(log_ssb);
  ADREPORT(log_q);
  return Type(cells / 2.0) * (log(Type(2 * M_PI / cells) * squares) + 1);
}
