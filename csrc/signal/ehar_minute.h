/* Adds up a minute of raw acceleration, for ENMO and for telling whether the sensor was worn. */
#ifndef EHAR_MINUTE_H
#define EHAR_MINUTE_H

#include "ehar_common.h"

#define EHAR_MINUTE_SUMS 15

/* Reads the block's next rows, which must have times, for as long as time + shift stays in one minute. Gives that
 * minute's number, the rows, the sum of ENMO, and for x, y and z the sums, the sums of squares, the lowest and the
 * highest. ENMO is the length less 1 g, or 0 if that is negative. */
void ehar_minute_sums(ehar_block *block, double shift, double sums[EHAR_MINUTE_SUMS]);

#endif
