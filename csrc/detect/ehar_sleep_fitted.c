#include "ehar_sleep.h"
const ehar_sleep_settings ehar_sleep_defaults = {0};
