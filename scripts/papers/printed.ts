// Figures and formulas as the papers print them. They are shown beside ours and never feed a calculation.

/** The grid paper's Table 1: rows, columns, and read and write unavailability in millionths. */
export const GRID_TABLE_1 = [
  [3, 3, "374.95", "3268.59"],
  [3, 4, "499.91", "912.25"],
  [3, 5, "624.84", "683.60"],
  [3, 6, "749.77", "758.14"],
  [4, 3, "18.75", "6400.56"],
  [4, 4, "25.00", "1208.75"],
  [4, 5, "31.25", "250.82"],
  [4, 6, "37.50", "78.23"],
  [5, 3, "0.94", "11577.66"],
  [5, 4, "1.25", "2620.12"],
  [5, 5, "1.56", "594.00"],
  [5, 6, "1.87", "135.90"],
  [6, 3, "0.05", "18590.32"],
  [6, 4, "0.06", "4924.78"],
  [6, 5, "0.08", "1304.67"],
  [6, 6, "0.09", "345.69"],
] as const;

/** Its Table 2: nodes, the read quorum, and read and write unavailability in millionths. */
export const GRID_TABLE_2 = [
  [10, 4, "0.08", "1028.50"],
  [12, 4, "0.00", "2236.40"],
  [14, 4, "0.00", "4173.24"],
  [16, 5, "0.00", "857.31"],
  [18, 5, "0.00", "1546.44"],
  [20, 5, "0.00", "2573.94"],
  [22, 5, "0.00", "4022.34"],
  [24, 6, "0.00", "962.35"],
  [26, 6, "0.00", "1510.56"],
  [28, 6, "0.00", "2268.70"],
  [30, 6, "0.00", "3282.49"],
  [32, 7, "0.00", "868.50"],
] as const;

/** Its Table 4: availability with 80% reads. */
export const GRID_TABLE_4 = {
  "10 voters": "0.9998",
  "20 voters": "0.9995",
  "30 voters": "0.9993",
  "6×5 grid": "0.9997",
};

/** The dynamic coteries paper's Table 1: the static grid's rows and columns, and the dynamic grid's unavailability. */
export const DYNAMIC_GRID_TABLE_1 = [
  [3, 3, "0.18e-6"],
  [3, 4, "0.6e-10"],
  [3, 5, "1.564e-14"],
  [4, 4, "negligible"],
  [4, 5, ""],
  [4, 6, ""],
  [5, 6, ""],
] as const;

/** The witness paper's equation 1, the availability of two replicas and a witness. Its ψ is read as φ. */
export function equation1(rho: number, phi: number): number {
  const common = rho ** 4 + 7 * rho ** 3 + 15 * rho ** 2 + 13 * rho + 4;
  return (
    frequentAccessLimit(rho) -
    (3 * rho ** 4 + 11 * rho ** 3 + 10 * rho ** 2) / ((3 * rho + phi + 1) * common) -
    (4 * rho ** 4 + 10 * rho ** 3 + 4 * rho ** 2) / ((2 * rho ** 2 + phi * (rho + 2) + 3 * rho + 2) * common)
  );
}

export function frequentAccessLimit(rho: number): number {
  return (rho ** 2 + 3 * rho + 1) / (rho + 1) ** 3;
}

export function noAccessLimit(rho: number): number {
  return (10 * rho ** 2 + 11 * rho + 2) / ((rho + 1) * (3 * rho + 1) * (2 * rho ** 2 + 3 * rho + 2));
}
