"""The Fortran that sums an energy over the principal stretches, and differentiates it by C's components.

The stretches follow from I1 and I2 too. But where two of them meet at the edge of a span, as at the end of a
uniaxial test, the second derivatives by I1 and I2 have no bound. Those by C are bounded everywhere. In the
principal axes, they are divided differences of the energy's slope (Bhatia, Matrix Analysis, Springer, 1997,
chapter V).
"""

PRINCIPAL_ROUTINES = """\
C
C     Adds the terms on the principal stretches, by C's components.
      subroutine gcann_stretches(ainv, props, energy, ui1, ui2)
      implicit none
      double precision ainv(*), props(*), energy, ui1(*), ui2(*)
      double precision c(3), q(3,3), g(0:2,3), mid(0:2)
      double precision secant(3,3), dc(3,3,6)
      integer n(6), row(6), col(6), i, j, k
      parameter (n = (/4, 6, 8, 10, 12, 14/))
      parameter (row = (/1, 1, 2, 1, 2, 3/), col = (/1, 2, 2, 3, 3, 3/))
      call gcann_principal_axes(ainv, c, q)
      do i = 1, 3
        call gcann_of_square(c(i), props, g(:,i))
        energy = energy + g(0,i)
      end do
C     The slope's divided differences. Between close stretches they
C     would cancel, so Simpson's rule gives them from the stiffness.
      do j = 1, 3
        secant(j,j) = g(2,j)
        do i = 1, j - 1
          if (abs(c(i) - c(j)) > 1d-5 * c(j)) then
            secant(i,j) = (g(1,i) - g(1,j)) / (c(i) - c(j))
          else
            call gcann_of_square((c(i) + c(j)) / 2, props, mid)
            secant(i,j) = (g(2,i) + 4 * mid(2) + g(2,j)) / 6
          end if
          secant(j,i) = secant(i,j)
        end do
      end do
C     dc is the derivative of C by ainv(n(k)), in the principal axes.
      do k = 1, 6
        do j = 1, 3
          dc(:,j,k) = q(row(k),:) * q(col(k),j)
          if (row(k) /= col(k)) then
            dc(:,j,k) = dc(:,j,k) + q(col(k),:) * q(row(k),j)
          end if
          ui1(n(k)) = ui1(n(k)) + g(1,j) * dc(j,j,k)
        end do
        do i = 1, k
          j = n(i) + n(k)*(n(k)-1)/2
          ui2(j) = ui2(j) + sum(secant * dc(:,:,i) * dc(:,:,k))
        end do
      end do
      end
C
C     The squared stretches c and their axes q, by Jacobi's rotations.
      subroutine gcann_principal_axes(ainv, c, q)
      implicit none
      double precision ainv(*), c(3), q(3,3)
      double precision a(3,3), turn(3,3), unit(3,3), gap, angle
      parameter (unit = reshape((/1, 0, 0, 0, 1, 0, 0, 0, 1/), (/3,3/)))
      integer step, i, j
      a = reshape(ainv((/4, 6, 10, 6, 8, 12, 10, 12, 14/)), (/3,3/))
      q = unit
      do step = 1, 30
        i = mod(step, 3) + 1
        j = mod(i, 3) + 1
        if (abs(a(i,j)) < 1d-20) cycle
        gap = a(i,i) - a(j,j)
        angle = atan2(sign(2d0, gap) * a(i,j), abs(gap)) / 2
        turn = unit
        turn(i,i) = cos(angle)
        turn(j,j) = cos(angle)
        turn(j,i) = sin(angle)
        turn(i,j) = -sin(angle)
        q = matmul(q, turn)
        a = matmul(transpose(turn), matmul(a, turn))
        a(i,j) = 0
        a(j,i) = 0
      end do
      c = (/a(1,1), a(2,2), a(3,3)/)
      end
C
C     The energy of one squared stretch c, and two derivatives by c.
      subroutine gcann_of_square(c, props, g)
      implicit none
      double precision c, props(*), g(0:2), x, f(0:2)
      x = log(c) / 2
      f = 0
{calls}
      g = (/f(0), f(1) / (2 * c), (f(2) - 2 * f(1)) / (2 * c)**2/)
      end"""
