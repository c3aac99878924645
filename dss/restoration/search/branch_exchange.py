"""Local search by cycles and penalties.

Each step makes the exchange with the best estimate of cost plus penalties. Overloads start cheap,
and their price rises wherever one remains. An overload is so pushed from feeder to feeder until
it finds room, which yields chains of transfers; where none is found, shedding becomes cheaper.
Some descents overprice dark load at first, so that long chains get their chance.
"""

from dss.compiled import inlined, wide
from dss.grid.arrays import BASE_KVA
from dss.grid.power_flow import squared
from dss.restoration.search import estimates
from dss.restoration.search.archive import Pool, remember
from dss.restoration.search.estimates import is_dark, root_of, switching_cost
from dss.restoration.search.evaluation import evaluate
from dss.restoration.search.forest import (
    CAPPED,
    DARK_LINK,
    HEADS,
    ORIGINS,
    RESERVE,
    ROOT,
    Forest,
    backfeeds,
    below,
    can_open,
    exchange,
    exhausted,
    far_node,
    find_loop,
    in_forest,
    uniform,
)
from dss.restoration.search.unseen import note_unseen_after

MAX_STEPS = 150
MAX_CIRCLES = 6
PRICE_RISE = 2.5
TABU_STEPS = 2
HELD_BACK_SHARE = 0.2
HELD_BACK_STEPS = 16
LEAST_GAIN = 1e-7


@inlined
def descend(forest: Forest, archive: Pool) -> None:
    """Improve an evaluated forest until it is within limits and no exchange gains."""
    control = forest.control[0]
    control.descent += 1
    _set_prices(forest)
    circles = 0
    for step in range(MAX_STEPS):
        if exhausted(forest) or circles > MAX_CIRCLES:
            return
        _choose_case(forest)
        line, node, side, position = _best_exchange(forest, step)
        if position >= 0 and _goes_in_circles(forest, line, node):
            circles += 1
        elif position >= 0:
            find_loop(forest, line, node)
            opened = forest.nodes[forest.loop[side, position].node].via
            if opened != DARK_LINK:
                forest.lines[opened].tabu_until = step + TABU_STEPS
                _list_in_reserve(forest, wide(opened))
            exchange(forest, line, side, position)
            evaluate(forest)
            remember(forest, archive)
        elif forest.now[0].violation > 0 and control.source_price < 1e9 * BASE_KVA:
            _raise_prices(forest)
        elif control.dark_price > 1:
            control.dark_price, control.offers_valid_from = 1.0, control.clock
        else:
            return


@inlined
def _goes_in_circles(forest: Forest, link: int, node: int) -> bool:
    """Whether this exchange was made from here before, so that its estimate must be wrong.

    Within limits it is then barred. Past them, dearer overloads change what follows it.
    """
    control = forest.control[0]
    offer = forest.offers[len(forest.lines) + node if link == DARK_LINK else link]
    here = forest.now[0].key + control.descent
    if offer.taken_from != here:
        offer.taken_from = here
        return False
    offer.taken_from = 0
    if forest.now[0].violation > 0:
        _raise_prices(forest)
    else:
        offer.barred_in = control.descent
    return True


@inlined
def _set_prices(forest: Forest) -> None:
    """Draw prices and hold some ties back, so that each descent takes its own way."""
    control = forest.control[0]
    level = BASE_KVA * 0.003 * 1000 ** uniform(forest)
    control.reserve_count = 0
    for index in range(len(forest.lines)):
        line = forest.lines[index]
        line.price, line.in_reserve = level * (0.1 + 2 * uniform(forest)), False
        if line.usable and not in_forest(forest.nodes, forest.lines, index):
            _list_in_reserve(forest, index)
            held_back = uniform(forest) < HELD_BACK_SHARE
            line.tabu_until = below(forest, HELD_BACK_STEPS) if held_back else -1
    control.voltage_price = level * (0.5 + uniform(forest))
    control.source_price, control.offers_valid_from = level, control.clock
    control.dark_price = 1.0 if uniform(forest) < 0.5 else 100 ** uniform(forest)


@inlined
def _list_in_reserve(forest: Forest, line: int) -> None:
    if not forest.lines[line].in_reserve:
        forest.lines[line].in_reserve = True
        forest.lists[RESERVE, forest.control[0].reserve_count] = line
        forest.control[0].reserve_count += 1


@inlined
def _raise_prices(forest: Forest) -> None:
    control = forest.control[0]
    off_voltage = False
    for index in range(len(forest.nodes)):
        node = forest.nodes[index]
        if node.via >= 0 and not is_dark(forest, index):
            flow, line = forest.flows[control.case, index], forest.lines[node.via]
            off_voltage |= flow.margin[control.bound] < 0
            if flow.size > line.limit:
                line.price *= PRICE_RISE
                forest.feeders[node.head].changed_at = control.clock
    control.source_price *= PRICE_RISE
    if off_voltage:
        control.voltage_price *= PRICE_RISE
    if off_voltage or control.bars_backfeed or control.checks_reach:
        control.offers_valid_from = control.clock


@inlined
def _choose_case(forest: Forest) -> None:
    """Choose the load case and the voltage bound for estimates: those that are passed furthest."""
    control, cases = forest.control[0], len(forest.flows)
    former = (control.case, control.bound)
    control.case, control.bound, worst = cases - 1, 0, 0.0
    for head in forest.lists[HEADS, : control.head_count]:
        feeder = forest.feeders[head]
        if feeder.violation > worst and forest.nodes[head].via != DARK_LINK:
            margin = forest.flows[feeder.worst_case, head].margin
            control.case, worst = feeder.worst_case, feeder.violation
            control.bound = margin[1] < min(0.0, margin[0])
    # A source with limited capacity ties all its feeders together.
    if former != (control.case, control.bound) or forest.lists[CAPPED, 0] != ROOT:
        control.offers_valid_from = control.clock


@inlined
def _in_trouble(forest: Forest, node: int) -> bool:
    if forest.nodes[node].via == ROOT:
        return False
    if forest.feeders[forest.nodes[node].head].violation > 0:
        return True
    if forest.lists[CAPPED, 0] == ROOT:
        return False
    return estimates.source_penalty(forest, root_of(forest, node), 0j) > 0


@inlined
def _best_exchange(forest: Forest, step: int) -> tuple[int, int, int, int]:
    """The link to close (a line, or the dark link at a node) and the loop's place to open."""
    nodes, lines = forest.nodes, forest.lines
    best, choice = -LEAST_GAIN, (0, 0, 0, -1)
    reserves = forest.control[0].reserve_count
    for turn in range(reserves + forest.control[0].origin_count):
        if turn < reserves:
            link = index = wide(forest.lists[RESERVE, turn])
            a, b = wide(lines[link].a), wide(lines[link].b)
            if in_forest(nodes, lines, link):
                continue
            # A tie that is open by design, away from the trouble, could only add operations.
            wanted = lines[link].tabu_until < step and (
                lines[link].operations < 0
                or forest.control[0].loss_cost > 0
                or _worth_a_look(forest, a)
                or _worth_a_look(forest, b)
            )
        else:
            a = b = wide(forest.lists[ORIGINS, turn - reserves])
            link, index, via = DARK_LINK, len(lines) + a, nodes[a].via
            if nodes[a].supplied_below or via < 0 or lines[via].fixed:
                continue
            wanted = lines[via].operations > 0 or _in_trouble(forest, a)
        offer = forest.offers[index]
        if wanted and offer.barred_in != forest.control[0].descent:
            if offer.made_at <= max(_changed_at(forest, a), _changed_at(forest, b)):
                offer.change, offer.side, offer.position = _best_opening(forest, link, a)
                offer.made_at = forest.control[0].clock
            if offer.change < best:
                best, choice = offer.change, (link, a, offer.side, offer.position)
    return choice


@inlined
def _changed_at(forest: Forest, node: int) -> int:
    valid_from = forest.control[0].offers_valid_from
    if forest.nodes[node].via == ROOT:
        return int(valid_from)
    return int(max(valid_from, forest.feeders[forest.nodes[node].head].changed_at))


@inlined
def _worth_a_look(forest: Forest, node: int) -> bool:
    if forest.nodes[node].via == ROOT:
        return False
    return forest.nodes[node].was_dark or _in_trouble(forest, node)


@inlined
def _best_opening(forest: Forest, link: int, node: int) -> tuple[float, int, int]:
    """The place on a link's loop whose opening lowers cost and penalties most, and by how much."""
    nodes, control = forest.nodes, forest.control[0]
    find_loop(forest, link, node)
    best, best_side, best_position, rest, noted = 0.0, 0, -1, 0.0, False
    overload, resistance, drop = 0.0, 0.0, 0j
    for side in range(2):
        penalty, own_resistance, own_drop = estimates.note_currents(forest, side)
        overload, resistance, drop = (
            overload + penalty,
            resistance + own_resistance,
            own_drop - drop,
        )
    if link != DARK_LINK:
        resistance += forest.lines[link].impedance.real
    for side in range(2):
        if not control.length[side]:
            continue
        near = wide(forest.loop[side, 0].node)
        far = far_node(forest, link, near)
        giver, taker = root_of(forest, near), root_of(forest, far)
        was_dark, goes_dark = is_dark(forest, near), is_dark(forest, far)
        closing = switching_cost(forest, link) - overload - _penalty_held(forest, near, far)
        darkening = (wide(goes_dark) - was_dark) * control.dark_price
        taken, taking, turned, via = 0.0, 0.0, 0, link
        if control.checks_reach and not goes_dark:
            note_unseen_after(forest, link, side)
        for position in range(1 if link == DARK_LINK else control.length[side]):
            top, moved = (
                nodes[forest.loop[side, position].node],
                forest.loop[side, position].current,
            )
            if goes_dark and top.supplied_below and not was_dark:
                break
            change = closing - switching_cost(forest, wide(top.via))
            change += darkening * top.dark_cost_below
            if control.bars_backfeed:  # the lines up to here are turned round
                at = wide(forest.loop[side, position].node)
                turned += backfeeds(forest, at, via) - backfeeds(forest, at, wide(top.via))
                after, via = wide(not goes_dark) * (top.backfed_below + turned), wide(top.via)
                change += control.source_price * (after - wide(not was_dark) * top.backfed_below)
            if control.checks_reach:
                unseen = 0.0 if goes_dark else forest.loop[side, position].unseen
                change += control.source_price * (unseen - (0.0 if was_dark else top.unseen_below))
            if control.loss_cost:
                towards = -drop if side else drop
                change += control.loss_cost * estimates.loss_change(moved, resistance, towards)
            # More current costs the taking side no less than was last worked out.
            least = taking if squared(moved) >= taken else 0.0
            if change + least >= best or not can_open(forest, side, position):
                continue
            if not goes_dark:
                taken, taking = (
                    squared(moved),
                    estimates.taking_penalty(forest, link, 1 - side, moved),
                )
                change += taking
            if change >= best:
                continue
            first = position + 1 if goes_dark else 0
            last = position if was_dark else control.length[side]
            change += estimates.span_penalty(forest, side, -moved, first, last)
            if giver != taker:
                change += estimates.source_penalty(forest, giver, -moved)
                change += estimates.source_penalty(forest, taker, moved)
            if change < best and not (was_dark and goes_dark):
                if not noted:
                    rest, noted = estimates.note_margins(forest), True
                change += estimates.voltage_penalty_after(forest, link, side, position, rest)
            if change < best:
                best, best_side, best_position = change, side, position
    return best, best_side, best_position


@inlined
def _penalty_held(forest: Forest, near: int, far: int) -> float:
    """The voltage and source penalties that an exchange on this loop could remove."""
    held = estimates.voltage_penalty(forest, estimates.feeder_margin(forest, near))
    if forest.control[0].meeting == ROOT:
        held += estimates.voltage_penalty(forest, estimates.feeder_margin(forest, far))
    giver, taker = root_of(forest, near), root_of(forest, far)
    if giver != taker:
        held += estimates.source_penalty(forest, giver, 0j)
        held += estimates.source_penalty(forest, taker, 0j)
    return held
