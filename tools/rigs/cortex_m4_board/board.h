#include "edgehar_model.h"

#ifdef __cplusplus
extern "C" {
#endif

void send(const void *bytes, size_t size);
void receive(void *bytes, size_t size);

/* Returns 0 if the engine is ready. */
int start_engine(ehar_engine *engine);

#ifdef __cplusplus
}
#endif
