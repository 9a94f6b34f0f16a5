#pragma once

namespace devmap::model {

/// Many drivers follow the pointer to their registers themselves, without ddi_get32 and its kin.
/// From now on such an access to a model's register set is carried out by a SIGSEGV handler, as a
/// client's is. Every other fault goes to the action that was there before.
void trap_own_accesses();

} // namespace devmap::model
