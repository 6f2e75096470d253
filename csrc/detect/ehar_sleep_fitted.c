/* Written by python -m tools.studies.sleep fit.
 * Fitted to ichi14 (Borazio, Berlin, Kucukyildiz, Scholl and Van Laerhoven), seated_interviews and hongn_cycling. */
#include "ehar_sleep.h"

static const float weights[] = {
    -1.8739e-02f, -1.0817e-01f, -3.7975e-01f, -1.5929e-01f, 3.6004e-02f, -5.5496e-01f, -1.5948e+00f, -1.5565e+00f, -7.3692e-02f,
    1.5585e-01f, 9.8995e-01f
};

const ehar_sleep_settings ehar_sleep_defaults = {weights, 0.3f};
