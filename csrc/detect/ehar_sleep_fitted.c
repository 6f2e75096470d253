/* Written by python -m tools.studies.sleep fit.
 * Fitted to ichi14 (Borazio, Berlin, Kucukyildiz, Scholl and Van Laerhoven), seated_interviews and hongn_cycling.
 * The authors of ichi14 offer it to anyone who cites them, and name no licence.
 */
#include "ehar_sleep.h"

/* clang-format off */
static const float weights[] = {
    6.7836e-02f, -6.0315e-02f, -1.6966e-01f, 9.3712e-02f, 7.3626e-02f, -5.7958e-01f, -1.5882e+00f, -1.1341e+00f,
    -4.8183e-02f, 1.5677e-01f, -1.7964e-01f, -3.3871e-01f, -8.9203e-02f, 1.4862e+00f,
};
/* clang-format on */

const ehar_sleep_settings ehar_sleep_defaults = {
    .weights = weights,
    .margin = 0.3f,
};
