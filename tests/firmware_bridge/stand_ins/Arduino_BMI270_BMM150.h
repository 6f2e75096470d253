// The Rev2's library has the same calls.
#include "Arduino_LSM9DS1.h"
