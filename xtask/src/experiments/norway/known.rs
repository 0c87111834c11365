//! Published and independently recomputed values. Parameters are (range, v₁, v₂, σ, σ_ε).

/// The paper's Table 1, for each variant: the lower end of the 95% interval, the mode and the upper end.
pub(super) const TABLE: [[[f64; 3]; 5]; 3] = [
    [
        [132.0, 201.0, 310.0],
        [-0.81, -0.45, -0.11],
        [-0.28, 0.04, 0.35],
        [0.46, 0.63, 0.88],
        [0.11, 0.14, 0.18],
    ],
    [
        [132.0, 201.0, 311.0],
        [-0.78, -0.43, -0.10],
        [-0.28, 0.03, 0.34],
        [0.46, 0.64, 0.89],
        [0.11, 0.14, 0.18],
    ],
    [[128.0, 193.0, 290.0], [0.0; 3], [0.0; 3], [0.47, 0.65, 0.90], [0.10, 0.13, 0.16]],
];

/// Half of the last digit that Table 1 prints.
pub(super) const ROUNDING: [f64; 5] = [0.5, 0.005, 0.005, 0.005, 0.005];

/// The log-likelihood at Table 1's first mode, on the mesh and with the exact covariance, by dense algebra.
pub(super) const LOG_LIKELIHOODS: [f64; 2] = [-54.938_809_77, -54.475_421_76];

/// A fit by dense algebra in NumPy, with 2,500 importance draws.
pub(super) struct Recomputed {
    pub(super) mode: [f64; 5],
    /// At 2.5%, 50% and 97.5%. The last are good to about 15%.
    pub(super) quantiles: [[f64; 3]; 5],
    /// Leave-one-out RMSE, CRPS, DSS and log score, shared and then reweighted.
    pub(super) scores: [[f64; 4]; 2],
}

/// In the order of [`FITS`](super::FITS).
pub(super) const RECOMPUTED: [Recomputed; 5] = [
    Recomputed {
        mode: [202.4602, -0.4603, 0.0371, 0.6375, 0.1423],
        quantiles: [
            [146.138, 213.697, 366.69],
            [-0.924, -0.491, -0.153],
            [-0.285, 0.055, 0.375],
            [0.502, 0.667, 1.064],
            [0.113, 0.146, 0.187],
        ],
        scores: [[0.2267, 0.1237, -1.9706, -0.0692], [0.2346, 0.1274, -1.8857, -0.0284]],
    },
    Recomputed {
        mode: [202.8445, -0.4404, 0.0308, 0.6396, 0.1415],
        quantiles: [
            [145.614, 214.823, 537.3],
            [-0.873, -0.46, -0.155],
            [-0.285, 0.045, 0.353],
            [0.503, 0.67, 1.28],
            [0.113, 0.146, 0.186],
        ],
        scores: [[0.2264, 0.1236, -1.9737, -0.0707], [0.2339, 0.1271, -1.8917, -0.0313]],
    },
    Recomputed {
        mode: [195.5332, 0.0, 0.0, 0.6589, 0.1296],
        quantiles: [
            [141.826, 206.58, 375.803],
            [0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0],
            [0.517, 0.688, 1.175],
            [0.103, 0.131, 0.164],
        ],
        scores: [[0.2242, 0.1228, -1.9952, -0.0807], [0.226, 0.124, -1.9588, -0.063]],
    },
    Recomputed {
        mode: [167.3205, -0.3854, -0.011, 0.6263, 0.1292],
        quantiles: [
            [120.819, 175.504, 298.648],
            [-0.759, -0.405, -0.091],
            [-0.317, -0.022, 0.307],
            [0.505, 0.649, 1.002],
            [0.091, 0.133, 0.174],
        ],
        scores: [[0.223, 0.1217, -2.0113, -0.0891], [0.2304, 0.1253, -1.9284, -0.0485]],
    },
    Recomputed {
        mode: [155.3562, 0.0, 0.0, 0.6374, 0.1146],
        quantiles: [
            [113.896, 160.527, 267.418],
            [0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0],
            [0.518, 0.655, 0.978],
            [0.078, 0.115, 0.154],
        ],
        scores: [[0.2207, 0.1208, -2.0341, -0.1], [0.2224, 0.122, -1.9961, -0.0813]],
    },
];
