"""Plain simulations of the three networks, straight from their descriptions and sharing nothing with the product.

Each takes functions that draw a port's durations, and returns the packets as (port, arrival, start, time in use).
"""

import heapq
import itertools


def token_ring(hops, transmission, interarrival, packets):
    arrival, now, sent = [draw() for draw in interarrival], 0.0, []
    for port in itertools.cycle(range(len(hops))):
        if arrival[port] <= now:
            length = transmission[port]()
            sent.append((port, arrival[port], now, length))
            if len(sent) == packets:
                return sent
            now += length
            arrival[port] = now + interarrival[port]()
        now += hops[port]


def slotted_ring(slots, hop, interarrival, packets):
    ports = len(interarrival)
    arrival, sent = [draw() for draw in interarrival], []
    # What is passing each port: None between status bits, and otherwise "empty" or the slot's holder.
    ring = ["empty" if port % (ports // slots) == 0 else None for port in range(ports)]
    for tick in itertools.count(1):
        now, holders = tick * hop, set(ring)
        for port in range(ports):
            if ring[port] == port:
                ring[port] = "empty"
            elif ring[port] == "empty" and arrival[port] <= now and port not in holders:
                ring[port] = port
                sent.append((port, arrival[port], now, ports * hop / slots))
                arrival[port] = now + ports * hop / slots + interarrival[port]()
        if len(sent) >= packets:
            return sent
        ring = ring[-1:] + ring[:-1]


def bus(hops, wire, margin, transmission, interarrival, packets):
    """Every change of a signal is scheduled at once for every port that will see it."""
    ports = range(len(transmission))
    agenda = [(interarrival[port](), "arrive", port, port) for port in ports]
    heapq.heapify(agenda)
    heard, flags = [set() for _ in ports], [set() for _ in ports]
    arrival, ready, sent = {}, set(), []
    while len(sent) < packets:
        now, what, port, source = heapq.heappop(agenda)
        later = []
        if what == "arrive":
            arrival[port] = now
            later += [(sum(wire[port:]) + sum(hops) + margin, "ready", port)]
            later += [(sum(wire[port:other]), "set", other) for other in ports[port + 1 :]]
        elif what == "ready":
            ready.add(port)
        else:
            (flags if what in ("set", "reset") else heard)[port].symmetric_difference_update({source})
        if port in ready and not heard[port] and not flags[port]:
            ready.remove(port)
            length = transmission[port]()
            sent.append((port, arrival[port], now, length))
            later += [(length + interarrival[port](), "arrive", port)]
            later += [(sum(wire[port:other]), "reset", other) for other in ports[port + 1 :]]
            for other in ports:
                distance = sum(hops[min(port, other) : max(port, other)])
                later += [(distance, "head", other), (distance + length, "tail", other)]
        for delay, what, other in later:
            heapq.heappush(agenda, (now + delay, what, other, port))
    return sent
