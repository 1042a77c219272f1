#pragma once

#include "algebra/integers/facts.h"
#include "program/ranking.h"
#include "verify/ledger.h"

namespace trilift::verify {

/// The answer to a host operation's question, in terms of an order (see `algebra/orders/orders.h`), for the cell `axes`
/// of which the facts speak. The ranking's terms must be over the arguments as they were at the call. The answer is
/// unknown where the keys may have no order, or where PyTorch promises nothing of it.
Term answer(const program::Ranking& ranking, const Terms& axes, const algebra::Facts& facts, Ledger& ledger,
            const Location& where);

/// Gives the facts' laws their orders.
void prepare_orders(const program::Capture& capture, const program::Regime& regime, const algebra::Contents& contents);

}  // namespace trilift::verify
